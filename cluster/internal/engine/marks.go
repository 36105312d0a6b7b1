package engine

import (
	"slices"
	"strings"

	"scpnode/cluster/internal/pb"
)

// Senders returns the nodes whose input sequences a committed state remembers, in order.
func (s *State) Senders() (nodes []string) {
	for p := range everyPartition {
		for node := range s.marks.all(p) {
			if !strings.HasSuffix(node, spoolMark) && !slices.Contains(nodes, node) {
				nodes = append(nodes, node)
			}
		}
	}
	slices.Sort(nodes)
	return nodes
}

// HasSent reports whether a partition remembers an input from a node.
func (s *State) HasSent(p Partition, node string) bool { return s.marks.has(p, node) }

// LatestRun returns the highest run of a node from which the shard has taken anything.
func (s *State) LatestRun(node string) (run uint64) {
	spool := node + spoolMark
	for p := range everyPartition {
		run = max(run, s.marks.at(p, node).run, s.marks.at(p, spool).run)
	}
	return run
}

// Forget drops the input sequences of a node that has left the cluster. The one mark of its spool stays, since
// the node may come back with that spool.
func (d *Draft) Forget(node string) {
	for p := range everyPartition {
		if d.HasSent(p, node) {
			d.decide(p, func(x *decision) error {
				return x.emit(pb.PackedEvent{Fact: pb.FactSenderForgotten, Body: []byte(node)})
			})
		}
	}
}
