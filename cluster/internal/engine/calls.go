package engine

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"slices"

	"scpnode/cluster/internal/pb"
)

// Calls yields a partition's calls, live or lingering, of a committed state and in no order. It does not
// decode those whose bytes lack a text.
func (s *State) Calls(p Partition, text []byte) iter.Seq[*pb.Call] {
	return func(yield func(*pb.Call) bool) {
		for c := range s.calls.unsorted(p) {
			if bytes.Contains(c.value(), text) && !yield(decodeCall(c)) {
				return
			}
		}
	}
}

// Call returns a call that is live or lingers, or else nil.
func (s *State) Call(id DialogueID) *pb.Call {
	if c := s.calls.get(PartitionOfDialogue(id), numbered(id)); c != nil {
		return decodeCall(c)
	}
	return nil
}

func decodeCall(c entry) *pb.Call {
	decoded := &pb.Call{}
	_ = decoded.UnmarshalVT(c.value()) // a leader encoded it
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
	s.putCall(p, c, encoded)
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
	size := c.SizeVT()
	s.moved = slices.Grow(s.moved[:0], size)[:size]
	_, err := c.MarshalToSizedBufferVT(s.moved)
	s.putCall(p, &c, s.moved)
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
	err := s.use(&c, -1)
	s.calls.delete(p, numbered(id))
	return err
}

// readCall decodes in place, so the call is good only until the next is put.
func (s *State) readCall(p Partition, id DialogueID, into *pb.PackedCall) error {
	c := s.calls.get(p, numbered(id))
	if c == nil {
		return fmt.Errorf("dialogue %08x is not open", uint32(id))
	}
	return into.UnmarshalVTUnsafe(c.value())
}

func (s *State) putCall(p Partition, c *pb.PackedCall, encoded []byte) {
	id := DialogueID(c.GetDialogueId())
	s.calls.set(p, numbered(id), encoded, c.GetDeadline())
	s.noteTimer(Timer{Due: fromMillis(c.GetDeadline()), Partition: p, Dialogue: id})
}
