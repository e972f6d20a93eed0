# What one batch job asks for. Copy this file to ~/.config/dask/jobqueue.yaml, keep the section of
# your batch system, and change the queue and the account. Then, on the login node:
#
#     ecosweep run grid.toml --scheduler slurm --workers 8      # 8 such jobs
#
# Every key of dask-jobqueue works here.

jobqueue:
  slurm:
    queue: normal             # the partition
    account: my-project
    cores: 16                 # for each job; one worker runs a thread on each
    memory: 8 GiB             # for each job; it does not depend on the size of the grid
    walltime: "02:00:00"      # a job that reaches it is replaced by a new one
    log-directory: dask-logs  # look here if jobs end before their worker connects
    # interface: ib0          # the network on which the nodes reach the login node
    # job-script-prologue:    # lines that each job runs before it starts its worker
    #   - module load python
    # job-extra-directives: ["--qos=long"]
    # scheduler-options: {protocol: tcp}  # no TLS: anybody on the network can run code as you

  pbs:
    queue: normal
    account: my-project
    cores: 16
    memory: 8 GiB
    walltime: "02:00:00"
    log-directory: dask-logs

  sge:
    queue: all.q
    project: my-project
    cores: 16
    memory: 8 GiB
    walltime: "02:00:00"
    log-directory: dask-logs
    # SGE reserves neither cores nor memory from the keys above. The names are your site's.
    job-extra-directives: ["-pe smp 16"]
    resource-spec: m_mem_free=512M

  lsf:
    queue: normal
    project: my-project
    cores: 16
    memory: 8 GiB
    walltime: "02:00"
    log-directory: dask-logs
    use-stdin: true
