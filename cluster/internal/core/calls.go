package core

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"

	"scpnode/cluster/internal/pb"
)

// Calls yields a partition's calls, live or lingering, of a committed state. It passes over those that have
// nowhere some text, which spares decoding them.
func (s *State) Calls(p Partition, text []byte) iter.Seq[*pb.Call] {
	return func(yield func(*pb.Call) bool) {
		for _, c := range s.calls.all(p) {
			if bytes.Contains(c.encoded, text) && !yield(c.decode()) {
				return
			}
		}
	}
}

// Call returns a call that is live or lingers, or else nil.
func (s *State) Call(id DialogueID) *pb.Call {
	if c, found := s.calls.get(PartitionOfDialogue(id), id); found {
		return c.decode()
	}
	return nil
}

func (c call) decode() *pb.Call {
	decoded := &pb.Call{}
	_ = decoded.UnmarshalVTUnsafe(c.encoded) // a leader encoded it
	return decoded
}

func lingers(c *pb.PackedCall) bool { return len(c.GetDialogue()) == 0 }

// count changes the counter that a call is in.
func (h *head) count(c *pb.PackedCall, change int) {
	if lingers(c) {
		h.lingering += uint64(change)
	} else {
		h.live += uint64(change)
	}
}

func (s *State) beginCall(p Partition, encoded []byte) error {
	var c pb.PackedCall
	err := s.addCall(p, encoded, &c)
	h := s.heads.at(p, 0)
	h.lastSerial = c.GetSerial()
	h.count(&c, +1)
	s.heads.set(p, 0, h)
	return err
}

// addCall also decodes the call, for the caller to read.
func (s *State) addCall(p Partition, encoded []byte, c *pb.PackedCall) error {
	err := c.UnmarshalVTUnsafe(encoded)
	s.putCall(p, c, bytes.Clone(encoded))
	return cmp.Or(err, s.use(c, +1))
}

func (s *State) moveCall(p Partition, encoded []byte) error {
	var move pb.PackedCallMoved
	var c pb.PackedCall
	if err := cmp.Or(move.UnmarshalVTUnsafe(encoded), s.readCall(p, DialogueID(move.GetDialogueId()), &c)); err != nil {
		return err
	}
	if len(move.GetDialogue()) == 0 && !lingers(&c) {
		h := s.heads.at(p, 0)
		h.live, h.lingering = h.live-1, h.lingering+1
		s.heads.set(p, 0, h)
	}
	c.Dialogue, c.Deadline, c.Pending = move.GetDialogue(), move.GetDeadline(), move.GetPending()
	c.Route, c.ResourceRoute = newer(move.GetRoute(), c.GetRoute()), newer(move.GetResourceRoute(), c.GetResourceRoute())
	moved, err := c.MarshalVT()
	s.putCall(p, &c, moved)
	return err
}

func newer(changed, old []byte) []byte {
	if changed != nil {
		return changed
	}
	return old
}

func (s *State) closeCall(p Partition, id DialogueID) error {
	var c pb.PackedCall
	if err := s.readCall(p, id, &c); err != nil {
		return err
	}
	h := s.heads.at(p, 0)
	h.count(&c, -1)
	s.heads.set(p, 0, h)
	s.calls.delete(p, id)
	return s.use(&c, -1)
}

func (s *State) readCall(p Partition, id DialogueID, into *pb.PackedCall) error {
	c, found := s.calls.get(p, id)
	if !found {
		return fmt.Errorf("dialogue %08x is not open", uint32(id))
	}
	return into.UnmarshalVTUnsafe(c.encoded)
}

func (s *State) putCall(p Partition, c *pb.PackedCall, encoded []byte) {
	id := DialogueID(c.GetDialogueId())
	s.calls.set(p, id, call{encoded, c.GetDeadline()})
	s.noteTimer(Timer{Due: fromMillis(c.GetDeadline()), Partition: p, Dialogue: id})
}
