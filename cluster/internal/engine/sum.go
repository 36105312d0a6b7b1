package engine

import "scpnode/services"

// Sum adds up a service's count over every partition. The count must only read.
func (s *State) Sum(count func(services.Rows) int) (total int) {
	for p := range everyPartition {
		total += count(&serviceRows{state: s, partition: p})
	}
	return total
}
