package registry

import (
	"errors"
	"io"
	"iter"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

var errCutShort = errors.New("the registry's snapshot is cut short")

func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unsaved.Store(false)
	names, tables := m.tables.snapshot()
	head := []proto.Message{&pb.RegistryImage{
		Index: m.index, CatalogVersions: uint32(len(m.catalogVersions)), Notes: uint32(len(m.notes)),
		Membership: m.membership.Load(), Tokens: m.tokenList(), Scheduled: m.scheduled, LastScheduled: m.lastScheduled, Tables: names,
	}}
	for _, catalogVersion := range m.catalogVersions {
		head = append(head, catalogVersion)
	}
	for _, note := range m.notes {
		head = append(head, note)
	}
	return snapshot{head, tables}, m.failed
}

func (m *machine) Restore(from io.ReadCloser) error {
	next, stop := iter.Pull2(eventlog.ReadStream(from))
	defer stop()
	read := func(into proto.Message) error {
		record, err, more := next()
		if !more {
			return errCutShort
		}
		return errors.Join(err, proto.Unmarshal(record, into))
	}
	var image pb.RegistryImage
	err := read(&image)
	catalogVersions := make([]*pb.CatalogVersion, min(image.GetCatalogVersions(), keptCatalogVersions+keptPartVersions))
	for i := 0; err == nil && i < len(catalogVersions); i++ {
		catalogVersions[i] = &pb.CatalogVersion{}
		err = read(catalogVersions[i])
	}
	notes := make([]*pb.Note, min(image.GetNotes(), keptNotes))
	for i := 0; err == nil && i < len(notes); i++ {
		notes[i] = &pb.Note{}
		err = read(notes[i])
	}
	if err == nil {
		err = m.tables.restore(image.GetTables(), next)
	}
	if err == nil {
		m.setCatalogVersions(catalogVersions)
		m.membership.Store(image.GetMembership())
		m.offer(image.GetMembership())
		m.setTokens(image.GetTokens())
		m.mu.Lock()
		defer m.mu.Unlock()
		m.notes = notes
		m.scheduled, m.lastScheduled = image.GetScheduled(), image.GetLastScheduled()
		m.reach(image.GetIndex())
	}
	return err
}

type snapshot struct {
	head   []proto.Message
	tables iter.Seq2[[]byte, error]
}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	return eventlog.WriteStream(sink, func(yield func([]byte, error) bool) {
		for _, message := range s.head {
			if !yield(proto.Marshal(message)) {
				return
			}
		}
		s.tables(yield)
	})
}

func (snapshot) Release() {}
