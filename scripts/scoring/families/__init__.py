"""The families of random models. Their ranges are those in common use, not chosen by the result."""

from . import communities, consumers, delays, harvests, structured

FAMILIES = {
    family.name: family
    for module in (communities, consumers, structured, harvests, delays)
    for family in module.FAMILIES
}
