package portability

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"

	"scpnode/services/portability/internal/pb"
	"scpnode/services/portability/internal/table"
)

// chunkBytes is small because the Raft log keeps its latest records in memory, and calls share its connections.
const chunkBytes = 64 << 10

// chunks cuts lists into at least one chunk.
func chunks(lists table.Lists) []*pb.Chunk {
	all, size := []*pb.Chunk{{}}, 0
	chunkFor := func(block []byte) *pb.Chunk {
		size += len(block)
		if size > chunkBytes {
			all = append(all, &pb.Chunk{})
			size = len(block)
		}
		return all[len(all)-1]
	}
	for _, block := range lists.Numbers.Blocks() {
		chunk := chunkFor(block)
		chunk.Numbers = append(chunk.Numbers, block)
	}
	for _, block := range lists.Ranges.Blocks() {
		chunk := chunkFor(block)
		chunk.Ranges = append(chunk.Ranges, block)
	}
	return all
}

// Snapshot captures the store. Its records, of at most 8 MiB each, may be read while Apply goes on.
func (s *Store) Snapshot() iter.Seq2[[]byte, error] {
	s.mu.Lock()
	defer s.mu.Unlock()
	head := &pb.Head{Finished: slices.Clone(s.finished)}
	parts := []*pb.Part{{Format: format, Head: head}}
	add := func(id string, undo int, lists table.Lists) {
		for _, chunk := range chunks(lists) {
			parts = append(parts, &pb.Part{Format: format, ImportId: id, Undo: uint32(undo), Chunk: chunk})
			head.Parts++
		}
	}
	add("", 0, s.table.Load().Lists)
	for _, st := range s.stagings {
		head.Stagings = append(head.Stagings, &pb.Staging{ImportId: st.id, Chunks: st.chunks, Expires: uint64(st.expires)})
		add(st.id, 0, st.lists)
	}
	for i, u := range s.undos {
		head.Undos = append(head.Undos, u.importID)
		add("", i+1, u.lists)
	}
	return func(yield func([]byte, error) bool) {
		for _, part := range parts {
			if !yield(proto.Marshal(part)) {
				return
			}
		}
	}
}

// Restore replaces the store's content. After an error the store is as it was.
func (s *Store) Restore(records iter.Seq2[[]byte, error]) error {
	var r restoration
	for record, err := range records {
		if err == nil {
			err = r.add(record)
		}
		if err != nil {
			return fmt.Errorf("the portability snapshot: %w", err)
		}
	}
	if r.parts != r.head.GetParts() {
		return fmt.Errorf("the portability snapshot has %d parts of %d", r.parts, r.head.GetParts())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stagings, s.undos, s.finished = r.store.stagings, r.store.undos, r.head.GetFinished()
	s.table.Store(table.New(r.lists))
	return nil
}

type restoration struct {
	head  *pb.Head
	parts uint32
	lists table.Lists
	store Store // for its stagings and undos
}

func (r *restoration) add(record []byte) error {
	var part pb.Part
	if err := proto.Unmarshal(record, &part); err != nil {
		return err
	}
	if part.GetFormat() != format {
		return fmt.Errorf("it has format %d, and this node reads %d", part.GetFormat(), format)
	}
	if r.head == nil {
		r.head = part.GetHead()
		if r.head == nil {
			return errors.New("it has no head")
		}
		for _, st := range r.head.GetStagings() {
			r.store.stagings = append(r.store.stagings, &staging{id: st.GetImportId(), chunks: st.GetChunks(), expires: table.Time(st.GetExpires())})
		}
		for _, id := range r.head.GetUndos() {
			r.store.undos = append(r.store.undos, undo{importID: id})
		}
		return nil
	}
	r.parts++
	if i := int(part.GetUndo()); i > len(r.store.undos) {
		return fmt.Errorf("its head lacks undo %d", i)
	} else if i > 0 {
		return load(&r.store.undos[i-1].lists, part.GetChunk())
	}
	if part.GetImportId() == "" {
		return load(&r.lists, part.GetChunk())
	}
	if st := r.store.staging(part.GetImportId()); st != nil {
		return load(&st.lists, part.GetChunk())
	}
	return fmt.Errorf("its head lacks import %.40q", part.GetImportId())
}
