package registry

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"testing"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services/catalog"
)

var update = flag.Bool("update", false, "write the stored snapshot anew")

type testRegistry struct {
	*Registry
	t *testing.T
}

func newTestRegistry(t *testing.T) testRegistry {
	m := &machine{halt: func(err error) { t.Fatal(err) }, offer: func(*pb.Membership) {}, tables: newTableSet(catalog.BuiltinKinds()), moved: make(chan struct{})}
	m.current.Store(&catalogs.Parsed{})
	return testRegistry{&Registry{machine: m}, t}
}

func (r testRegistry) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r testRegistry) refuses(change *pb.Change) bool {
	change.Author, change.WallTime = "alice", 2e12
	payload, err := proto.Marshal(change)
	r.check(err)
	return r.machine.Apply(&raft.Log{Index: r.machine.index + 1, Data: eventlog.Seal(payload)}).(*pb.Receipt).GetConflict()
}

func create(name, nonce string) *pb.Change {
	token := &pb.Token{Name: name, Sha256: []byte("hash of " + name), Role: pb.Token_CARE, Masked: true, Rate: 5, Expires: 3e12}
	return &pb.Change{Nonce: nonce, Body: &pb.Change_TokenCreated{TokenCreated: token}}
}

func revoke(name, nonce string) *pb.Change {
	return &pb.Change{Nonce: nonce, Body: &pb.Change_TokenRevoked{TokenRevoked: name}}
}

type sink struct {
	raft.SnapshotSink
	bytes.Buffer
}

func (s *sink) Write(p []byte) (int, error) { return s.Buffer.Write(p) }

func (r testRegistry) save() []byte {
	snapshot, err := r.machine.Snapshot()
	r.check(err)
	var saved sink
	r.check(snapshot.Persist(&saved))
	return saved.Bytes()
}

func restored(t *testing.T, saved []byte) testRegistry {
	r := newTestRegistry(t)
	r.check(r.machine.Restore(io.NopCloser(bytes.NewReader(saved))))
	return r
}

func TestALateRepeatBringsNoTokenBack(t *testing.T) {
	r := newTestRegistry(t)
	for i, change := range []*pb.Change{create("a", "1"), create("a", "1"), revoke("a", "2"), create("a", "1"), revoke("a", "2")} {
		if r = restored(t, r.save()); r.refuses(change) {
			t.Errorf("change %d was refused", i)
		}
	}
	if r.Token([]byte("hash of a")) != nil || len(r.Notes()) != 2 || !r.refuses(revoke("a", "3")) {
		t.Errorf("the tokens are %v, and the notes %v", r.Tokens(), r.Notes())
	}
}

func TestTokensAndNotesAreBounded(t *testing.T) {
	r := newTestRegistry(t)
	for i := range MaxTokens + 1 {
		if refused := r.refuses(create(fmt.Sprint("t", i), "")); refused != (i == MaxTokens) {
			t.Fatalf("token %d was refused: %v", i, refused)
		}
	}
	for range keptNotes {
		r.refuses(&pb.Change{Body: &pb.Change_Backup{Backup: "n1"}})
	}
	r = restored(t, r.save())
	if notes := r.Notes(); len(notes) != keptNotes || notes[0].GetNumber() != MaxTokens+1 || len(r.Tokens()) != MaxTokens {
		t.Errorf("there are %d tokens, and %d notes from %v", len(r.Tokens()), len(notes), notes[0])
	}
}

// Every later release must read what this one has stored.
func TestStoredSnapshot(t *testing.T) {
	const path = "testdata/tokens.snapshot"
	r, change := newTestRegistry(t), create("a", "1")
	r.refuses(change)
	if *update {
		r.check(os.WriteFile(path, r.save(), 0o644))
	}
	saved, err := os.ReadFile(path)
	r.check(err)
	old := restored(t, saved)
	if !proto.Equal(old.Token([]byte("hash of a")), change.GetTokenCreated()) || len(old.Notes()) != 1 || old.Notes()[0].GetAuthor() != "alice" {
		t.Errorf("it holds %v and %v", old.Tokens(), old.Notes())
	}
}
