package engine

import (
	"bytes"
	"fmt"
	"iter"
	"slices"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
)

// Sessions yields a partition's sessions, live or lingering, from a committed state and in no order. It skips those
// whose encoding does not contain a text, without decoding them.
func (s *State) Sessions(p Partition, text []byte) iter.Seq[*pb.Call] {
	return func(yield func(*pb.Call) bool) {
		for entry := range s.sessions.Unsorted(p) {
			if bytes.Contains(entry.Value(), text) && !yield(decodeSession(entry)) {
				return
			}
		}
	}
}

// Session returns a session that is live or lingers, or else nil.
func (s *State) Session(id SessionID) *pb.Call {
	if entry := s.sessions.Get(id.Partition(), kv.NumberKey(id)); entry != nil {
		return decodeSession(entry)
	}
	return nil
}

func decodeSession(entry kv.Entry) *pb.Call {
	decoded := &pb.Call{}
	_ = decoded.UnmarshalVT(entry.Value()) // a leader encoded it
	return decoded
}

func lingers(session *pb.PackedCall) bool { return len(session.GetDialogue()) == 0 }

// count changes the counter that a session is in.
func (h *head) count(session *pb.PackedCall, change int) {
	if lingers(session) {
		h.lingering += uint64(change)
	} else {
		h.live += uint64(change)
	}
}

func (s *State) beginSession(p Partition, encoded []byte) error {
	var session pb.PackedCall
	if err := s.addSession(p, encoded, &session); err != nil {
		return err
	}
	h := s.heads.At(p, 0)
	h.lastSerial = session.GetSerial()
	h.count(&session, +1)
	s.heads.Set(p, 0, h)
	return nil
}

// addSession also decodes the session, for the caller to read.
func (s *State) addSession(p Partition, encoded []byte, session *pb.PackedCall) error {
	if err := session.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	s.putSession(p, session, encoded)
	return s.countUse(session, +1)
}

func (s *State) stepSession(p Partition, encoded []byte) error {
	var step pb.PackedCallMoved
	if err := step.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	var session pb.PackedCall
	if err := s.readSession(p, SessionID(step.GetDialogueId()), &session); err != nil {
		return err
	}
	if len(step.GetDialogue()) == 0 && !lingers(&session) {
		h := s.heads.At(p, 0)
		h.live--
		h.lingering++
		s.heads.Set(p, 0, h)
	}
	session.Dialogue, session.Deadline, session.Pending = step.GetDialogue(), step.GetDeadline(), step.GetPending()
	session.Route = newer(step.GetRoute(), session.GetRoute())
	session.ResourceRoute = newer(step.GetResourceRoute(), session.GetResourceRoute())
	// pb.Append would move the session to the heap.
	size := session.SizeVT()
	s.stepped = slices.Grow(s.stepped[:0], size)[:size]
	if _, err := session.MarshalToSizedBufferVT(s.stepped); err != nil {
		return err
	}
	s.putSession(p, &session, s.stepped)
	return nil
}

func newer(changed, old []byte) []byte {
	if changed != nil {
		return changed
	}
	return old
}

func (s *State) closeSession(p Partition, id SessionID) error {
	var session pb.PackedCall
	if err := s.readSession(p, id, &session); err != nil {
		return err
	}
	h := s.heads.At(p, 0)
	h.count(&session, -1)
	s.heads.Set(p, 0, h)
	err := s.countUse(&session, -1)
	s.sessions.Delete(p, kv.NumberKey(id))
	return err
}

// readSession decodes in place, so the result is valid only until the next session is put.
func (s *State) readSession(p Partition, id SessionID, into *pb.PackedCall) error {
	entry := s.sessions.Get(p, kv.NumberKey(id))
	if entry == nil {
		return fmt.Errorf("dialogue %08x is not open", uint32(id))
	}
	return into.UnmarshalVTUnsafe(entry.Value())
}

func (s *State) putSession(p Partition, session *pb.PackedCall, encoded []byte) {
	id := SessionID(session.GetDialogueId())
	s.sessions.Set(p, kv.NumberKey(id), encoded, session.GetDeadline())
	s.noteTimer(Timer{Due: DecodeLogTime(session.GetDeadline()), Partition: p, Session: id})
}
