package testkit

import "runtime"

// AllocatedMiB returns all that the process allocates while a function runs, whether or not it is freed. Unlike
// a time or a peak, that does not depend on the machine's load. No test may run in parallel with it.
func AllocatedMiB(run func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return (after.TotalAlloc - before.TotalAlloc) >> 20
}
