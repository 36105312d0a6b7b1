package engine

import (
	"slices"
	"strings"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
)

// spoolSuffix makes the name of a spool's input sequence from its node's. No node's name can contain it.
const spoolSuffix = "/spool"

// inputSequence is the last input that a partition has taken from a node.
type inputSequence struct {
	node                string
	incarnation, number uint64
}

// Taken returns the number of the last input taken from an incarnation of a node. It reports false if a later
// incarnation has been heard from.
func (s *State) Taken(p Partition, node string, incarnation uint64) (number uint64, current bool) {
	last := s.sequences.At(p, node)
	if last.incarnation == incarnation {
		return last.number, true
	}
	return 0, last.incarnation < incarnation
}

// Senders returns the nodes whose input sequences a committed state remembers, in order.
func (s *State) Senders() (nodes []string) {
	for p := range kv.EveryPartition {
		for node := range s.sequences.All(p) {
			if !strings.HasSuffix(node, spoolSuffix) && !slices.Contains(nodes, node) {
				nodes = append(nodes, node)
			}
		}
	}
	slices.Sort(nodes)
	return nodes
}

// HasSent reports whether a partition remembers an input from a node.
func (s *State) HasSent(p Partition, node string) bool { return s.sequences.Has(p, node) }

// LatestIncarnation returns the highest incarnation of a node from which the shard has taken anything.
func (s *State) LatestIncarnation(node string) (latest uint64) {
	spool := node + spoolSuffix
	for p := range kv.EveryPartition {
		latest = max(latest, s.sequences.At(p, node).incarnation, s.sequences.At(p, spool).incarnation)
	}
	return latest
}

// Forget drops the input sequences of a node that has left the cluster. That of its spool stays, since the
// node may come back with that spool.
func (d *Draft) Forget(node string) {
	for p := range kv.EveryPartition {
		if d.HasSent(p, node) {
			d.decide(p, func(x *Decision) error {
				return x.emit(pb.PackedEvent{Fact: pb.FactSenderForgotten, Body: []byte(node)})
			})
		}
	}
}

func (s *State) takeInput(p Partition, encoded []byte) error {
	var taken pb.PackedInputTaken
	if err := taken.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	return s.putSequence(p, taken.GetSequence())
}

func (s *State) putSequence(p Partition, encoded []byte) error {
	var next pb.InputSequence
	if err := next.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	last, known := s.sequences.Get(p, next.GetNode())
	if !known {
		last.node = strings.Clone(next.GetNode())
	}
	s.sequences.Set(p, last.node, inputSequence{last.node, next.GetIncarnation(), next.GetNumber()})
	return nil
}
