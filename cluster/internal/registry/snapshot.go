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

func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unsaved.Store(false)
	head := []proto.Message{&pb.RegistryImage{
		Index: m.index, Editions: uint32(len(m.editions)), Notes: uint32(len(m.notes)), Roster: m.roster.Load(), Tokens: m.tokenList(),
	}}
	for _, edition := range m.editions {
		head = append(head, edition)
	}
	for _, note := range m.notes {
		head = append(head, note)
	}
	return snapshot{head, m.ported.Snapshot()}, m.failed
}

func (m *machine) Restore(from io.ReadCloser) error {
	next, stop := iter.Pull2(eventlog.ReadStream(from))
	defer stop()
	read := func(into proto.Message) error {
		record, err, more := next()
		if !more {
			return errors.New("the registry's snapshot is cut short")
		}
		return errors.Join(err, proto.Unmarshal(record, into))
	}
	var image pb.RegistryImage
	err := read(&image)
	editions := make([]*pb.Edition, min(image.GetEditions(), keptEditions))
	for i := 0; err == nil && i < len(editions); i++ {
		editions[i] = &pb.Edition{}
		err = read(editions[i])
	}
	notes := make([]*pb.Note, min(image.GetNotes(), keptNotes))
	for i := 0; err == nil && i < len(notes); i++ {
		notes[i] = &pb.Note{}
		err = read(notes[i])
	}
	if err == nil {
		err = m.ported.Restore(func(yield func([]byte, error) bool) {
			for record, err, more := next(); more && yield(record, err); {
				record, err, more = next()
			}
		})
	}
	if err == nil {
		m.setEditions(editions)
		m.roster.Store(image.GetRoster())
		m.offer(image.GetRoster())
		m.setTokens(image.GetTokens())
		m.mu.Lock()
		defer m.mu.Unlock()
		m.notes = notes
		m.reach(image.GetIndex())
	}
	return err
}

type snapshot struct {
	head   []proto.Message
	ported iter.Seq2[[]byte, error]
}

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	return eventlog.WriteStream(sink, func(yield func([]byte, error) bool) {
		for _, message := range s.head {
			if !yield(proto.Marshal(message)) {
				return
			}
		}
		s.ported(yield)
	})
}

func (snapshot) Release() {}
