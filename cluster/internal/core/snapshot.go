package core

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// imageRows bounds one record of a snapshot, whatever the size of a partition.
const imageRows = 1024

// Snapshot yields a committed state as records. Equal states give equal bytes.
func (s *State) Snapshot() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		if !yield(s.position.MarshalVT()) {
			return
		}
		for _, edition := range s.editions.sorted(0) {
			if !yield((&pb.PartitionImage{Catalog: edition}).MarshalVT()) {
				return
			}
		}
		for p := range everyPartition {
			for _, image := range s.images(p) {
				image.Partition = uint32(p)
				if !yield(image.MarshalVT()) {
					return
				}
			}
		}
	}
}

func (s *State) images(p Partition) []*pb.PartitionImage {
	if !s.Opened(p) {
		return nil
	}
	images := []*pb.PartitionImage{{Head: s.heads.get(p, 0), Marks: s.marks.sorted(p)}}
	for calls := range slices.Chunk(s.calls.sorted(p), imageRows) {
		images = append(images, &pb.PartitionImage{Calls: calls})
	}
	for rows := range slices.Chunk(s.rows.sorted(p), imageRows) {
		images = append(images, &pb.PartitionImage{Rows: rows})
	}
	for effects := range slices.Chunk(s.outbox.sorted(p), imageRows) {
		images = append(images, &pb.PartitionImage{Outbox: effects})
	}
	return images
}

// Restore rebuilds a state from the records of a snapshot.
func Restore(records iter.Seq2[[]byte, error]) (*State, error) {
	s := &State{}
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
		return parseInto(s.position, record)
	}
	var image pb.PartitionImage
	if err := parseInto(&image, record); err != nil {
		return err
	}
	p := Partition(image.GetPartition())
	switch {
	case image.GetCatalog() != nil:
		s.adopt(image.GetCatalog())
		return nil
	case image.GetPartition() >= Partitions:
		return fmt.Errorf("there is no partition %d", image.GetPartition())
	case image.GetHead() != nil:
		s.heads.set(p, 0, image.GetHead())
	case !s.Opened(p): // the next snapshot would leave its rows out
		return fmt.Errorf("partition %d has no head record", p)
	}
	for _, mark := range image.GetMarks() {
		s.marks.set(p, mark.GetNode(), mark)
	}
	for _, call := range image.GetCalls() {
		s.calls.set(p, DialogueID(call.GetDialogueId()), call)
		s.use(call, +1)
	}
	for _, row := range image.GetRows() {
		s.rows.set(p, row.GetKey(), row)
	}
	for _, effect := range image.GetOutbox() {
		s.outbox.set(p, effect.GetNumber(), effect)
	}
	return nil
}

func parseInto(m proto.Message, record []byte) error {
	if err := pb.Unmarshal(record, m); err != nil {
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
