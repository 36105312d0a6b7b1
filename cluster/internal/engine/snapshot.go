package engine

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// imageRows bounds one record of a snapshot, whatever the size of a partition.
const imageRows = 1024

// Snapshot yields a committed state as records, each valid until the next. Equal states give equal bytes.
func (s *State) Snapshot() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		w := &imageWriter{yield: yield, wanted: yield(s.position.MarshalVT())}
		for _, catalogVersion := range s.catalogVersions.All(0) {
			w.image.Catalog = w.pack(catalogVersion)
			w.flush()
		}
		for p := range kv.EveryPartition {
			w.partition = p
			if w.wanted && s.Opened(p) {
				s.writePartition(p, w)
			}
		}
	}
}

func (s *State) writePartition(p Partition, w *imageWriter) {
	h := s.heads.At(p, 0)
	saved := &pb.Head{LastSerial: h.lastSerial, LastEffect: h.lastEffect, LiveCalls: h.live, LingeringCalls: h.lingering}
	if h.opening != nil {
		saved.Opened = h.opened
	}
	w.image.Head = w.pack(saved)
	for _, last := range s.sequences.All(p) {
		sequence := &pb.InputSequence{Node: last.node, Incarnation: last.incarnation, Number: last.number}
		w.image.InputSequences = append(w.image.InputSequences, w.pack(sequence))
	}
	w.flush()
	w.addAll(&s.sessions, &w.image.Calls, kv.Entry.Value)
	row := &pb.PackedRow{}
	w.addAll(&s.rows, &w.image.Rows, func(e kv.Entry) []byte {
		row.Key, row.Value, row.Expires = e.Key(), e.Value(), e.Due()
		return w.pack(row)
	})
	w.addAll(&s.outbox, &w.image.Outbox, kv.Entry.Value)
}

// imageWriter uses the same memory for every record, so that a large snapshot sets off no garbage collection.
type imageWriter struct {
	scratch
	yield     func([]byte, error) bool
	wanted    bool
	partition Partition
	sorted    []kv.Entry
	image     pb.PackedPartitionImage
}

func (w *imageWriter) addAll(from *kv.Records, list *[][]byte, encode func(kv.Entry) []byte) {
	w.sorted = from.Sorted(w.partition, w.sorted)
	for _, e := range w.sorted {
		*list = append(*list, encode(e))
		if len(*list) == imageRows {
			w.flush()
		}
	}
	w.flush()
}

func (w *imageWriter) flush() {
	i := &w.image
	if i.Head == nil && i.Catalog == nil && len(i.Calls)+len(i.Rows)+len(i.Outbox) == 0 {
		return
	}
	i.Partition = uint32(w.partition)
	w.wanted = w.wanted && w.yield(w.pack(i), nil)
	*i = pb.PackedPartitionImage{Calls: i.Calls[:0], Rows: i.Rows[:0], Outbox: i.Outbox[:0]}
	w.release()
}

// Restore rebuilds a state from the records of a snapshot.
func Restore(kinds services.Kinds, records iter.Seq2[[]byte, error]) (*State, error) {
	s := NewState(kinds)
	for record, err := range records {
		if err == nil {
			err = s.restore(record)
		}
		if err != nil {
			return nil, fmt.Errorf("snapshot: %w", err)
		}
	}
	if s.position == nil {
		return nil, errors.New("snapshot: it is empty")
	}
	return s, nil
}

func (s *State) restore(record []byte) error {
	if s.position == nil {
		s.position = &pb.Position{}
		return unparsed(s.position.UnmarshalVT(record))
	}
	var image pb.PackedPartitionImage
	if err := image.UnmarshalVTUnsafe(record); err != nil {
		return unparsed(err)
	}
	switch p := Partition(image.GetPartition()); {
	case image.Catalog != nil:
		return unparsed(s.adopt(image.GetCatalog()))
	case image.GetPartition() >= Partitions:
		return fmt.Errorf("there is no partition %d", image.GetPartition())
	case image.Head == nil && !s.Opened(p): // the next snapshot would leave its rows out
		return fmt.Errorf("partition %d has no head record", p)
	default:
		return unparsed(s.restoreImage(p, &image))
	}
}

func (s *State) restoreImage(p Partition, image *pb.PackedPartitionImage) error {
	if image.Head != nil {
		var h pb.Head
		if err := h.UnmarshalVT(image.GetHead()); err != nil {
			return err
		}
		s.heads.Set(p, 0, head{newOpening(h.GetOpened()), h.GetLastSerial(), h.GetLastEffect(), h.GetLiveCalls(), h.GetLingeringCalls()})
	}
	for _, encoded := range image.GetInputSequences() {
		if err := s.putSequence(p, encoded); err != nil {
			return err
		}
	}
	for _, encoded := range image.GetCalls() {
		if err := s.addSession(p, encoded, &pb.PackedCall{}); err != nil {
			return err
		}
	}
	for _, encoded := range image.GetRows() {
		var row pb.Row
		if err := row.UnmarshalVTUnsafe(encoded); err != nil {
			return err
		}
		s.rows.Set(p, row.GetKey(), row.GetValue(), row.GetExpires())
	}
	for _, encoded := range image.GetOutbox() {
		if _, err := s.putEffect(p, encoded); err != nil {
			return err
		}
	}
	return nil
}

func unparsed(err error) error {
	if err != nil {
		return fmt.Errorf("cannot parse a record: %w", err)
	}
	return nil
}

// Hash returns a digest of a committed state, for comparing replicas at one position.
func (s *State) Hash() (string, error) {
	digest := sha256.New()
	for record, err := range s.Snapshot() {
		if err != nil {
			return "", err
		}
		digest.Write(record)
	}
	return hex.EncodeToString(digest.Sum(nil)), nil
}
