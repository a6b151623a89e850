"""The names of the threads that may outlive a solve. The command looks for them without importing what they run."""

SOLVER_THREAD = "HiGHS"
KERNEL_THREAD = "fsuc kernel"
