package table

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services/table/internal/pb"
)

// Snapshot captures the store. Its records, of under 3 MiB each, may be read while Apply goes on.
func (s *Store) Snapshot() iter.Seq2[[]byte, error] {
	s.mu.Lock()
	defer s.mu.Unlock()
	var parts []*pb.Part
	addChunks := func(b *base) {
		for _, chunk := range b.chunks {
			parts = append(parts, &pb.Part{Content: &pb.Part_Chunk{Chunk: chunk}})
		}
	}
	all := *s.tables.Load()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		written := map[*base]bool{}
		for _, v := range all[name].versions {
			if !written[v.base] {
				addChunks(v.base)
				written[v.base] = true
			}
			parts = append(parts, &pb.Part{Content: &pb.Part_Version{Version: v.stored(name)}})
		}
	}
	for _, st := range s.stagings {
		addChunks(st.rows)
		parts = append(parts, &pb.Part{Content: &pb.Part_Staging{Staging: &pb.Staging{Id: st.id, Table: st.table, Columns: st.columns, Expires: st.expires}}})
	}
	for _, f := range s.finished {
		parts = append(parts, &pb.Part{Content: &pb.Part_Finished{Finished: f}})
	}
	parts = append(parts, &pb.Part{Content: &pb.Part_End{End: uint64(len(parts))}})
	return func(yield func([]byte, error) bool) {
		for _, part := range parts {
			part.Format = format
			if !yield(proto.Marshal(part)) {
				return
			}
		}
	}
}

func (v *Version) stored(table string) *pb.Version {
	stored := &pb.Version{
		Table: table, Number: v.Version, Applied: v.Applied.Unix(), Change: v.Change, Rows: uint64(v.Rows),
		Columns: v.Columns, TextColumns: v.TextColumns, Base: v.base.version,
	}
	for _, e := range v.edits {
		stored.Edits = append(stored.Edits, &pb.Edit{Key: e.key, Row: string(e.row)})
	}
	return stored
}

// Restore replaces the store's content. After an error the store is as it was.
func (s *Store) Restore(records iter.Seq2[[]byte, error]) error {
	r := restoration{versions: map[string][]*Version{}}
	for record, err := range records {
		if err == nil {
			err = r.add(record)
		}
		if err != nil {
			return fmt.Errorf("the named tables' snapshot: %w", err)
		}
	}
	if r.parts > 0 && !r.ended {
		return errors.New("the named tables' snapshot is cut short")
	}
	all := tables{}
	for name, versions := range r.versions {
		all[name] = newHistory(versions, nil)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stagings, s.finished = r.stagings, r.finished
	s.tables.Store(&all)
	return nil
}

type restoration struct {
	parts    uint64
	ended    bool
	chunks   []string // since the last version or staging
	versions map[string][]*Version
	stagings []*staging
	finished []*pb.Finished
}

func (r *restoration) add(record []byte) error {
	var part pb.Part
	if err := proto.Unmarshal(record, &part); err != nil {
		return err
	}
	if part.GetFormat() != format {
		return fmt.Errorf("it has format %d, and this node reads %d", part.GetFormat(), format)
	}
	r.ended = false
	r.parts++
	switch content := part.GetContent().(type) {
	case *pb.Part_Chunk:
		r.chunks = append(r.chunks, content.Chunk)
	case *pb.Part_Version:
		return r.addVersion(content.Version)
	case *pb.Part_Staging:
		st := content.Staging
		rows, err := r.takeBase(st.GetColumns())
		r.stagings = append(r.stagings, &staging{st.GetId(), st.GetTable(), st.GetColumns(), st.GetExpires(), rows})
		return err
	case *pb.Part_Finished:
		r.finished = append(r.finished, content.Finished)
	case *pb.Part_End:
		r.ended = content.End == r.parts-1
	}
	return nil
}

func (r *restoration) takeBase(columns []string) (*base, error) {
	chunks := r.chunks
	r.chunks = nil
	if err := CheckColumns(columns); err != nil {
		return nil, err
	}
	return newBase(chunks, len(columns))
}

func (r *restoration) addVersion(stored *pb.Version) (err error) {
	earlier := r.versions[stored.GetTable()]
	v := &Version{Info: Info{
		Version: stored.GetNumber(), Applied: time.Unix(stored.GetApplied(), 0).UTC(), Change: stored.GetChange(),
		Rows: int(stored.GetRows()), Columns: stored.GetColumns(), TextColumns: stored.GetTextColumns(),
	}}
	if len(earlier) > 0 && earlier[len(earlier)-1].Version+1 != v.Version {
		return fmt.Errorf("version %d of %.70q is out of order", v.Version, stored.GetTable())
	}
	if i := slices.IndexFunc(earlier, func(e *Version) bool { return e.base.version == stored.GetBase() }); i >= 0 {
		v.base = earlier[i].base
	} else {
		if v.base, err = r.takeBase(v.Columns); err != nil {
			return err
		}
		v.base.version = stored.GetBase()
	}
	for _, e := range stored.GetEdits() {
		v.edits = append(v.edits, edit{e.GetKey(), row(e.GetRow())})
		if err := checkEdit(v.edits[len(v.edits)-1], v.Columns, v); err != nil {
			return err
		}
	}
	r.versions[stored.GetTable()] = append(earlier, v)
	return nil
}
