"""Types that let a kernel advance many cells with each instruction."""
