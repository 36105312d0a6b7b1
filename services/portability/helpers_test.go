package portability

import (
	"context"
	"crypto/rand"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"scpnode/internal/lab/testkit"
	"scpnode/services"
	"scpnode/stack/number"
)

func TestMain(m *testing.M) {
	testkit.Seed(200)
	os.Exit(m.Run())
}

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// node is a Log of one Store, and the World of its calls.
type node struct {
	*Store
	now time.Time
	// after runs once a record has been applied. It may be nil.
	after func(record, result []byte)
}

func newNode() *node { return &node{Store: NewStore(), now: epoch} }

func (n *node) ChangePorted(_ context.Context, record []byte) ([]byte, error) {
	result, err := n.Apply(record, n.now)
	if n.after != nil {
		n.after(record, result)
	}
	return result, err
}

func (n *node) Now() time.Time { return n.now }

func (n *node) Ported(called services.Number) (number.Digits, bool) { return n.Lookup(called, n.now) }

func chunksOf(changes []Change) ([][]byte, error) {
	var batch Batch
	for i, c := range changes {
		c.Line = i + 1
		if err := batch.Add(c); err != nil {
			return nil, err
		}
	}
	return batch.Chunks()
}

func (n *node) load(c Commit, changes ...Change) (Outcome, error) {
	chunks, err := chunksOf(changes)
	if err != nil {
		return Outcome{}, err
	}
	id := rand.Text()
	for i, chunk := range chunks {
		if err := (Imports{n}).Stage(context.Background(), id, uint32(i), chunk); err != nil {
			return Outcome{}, err
		}
	}
	c.Chunks = uint32(len(chunks))
	return Imports{n}.Commit(context.Background(), id, c)
}

func nth(i int) services.Number { return services.Number(strconv.Itoa(447700900000 + i)) }

func run(count int, routing number.Digits) (changes []Change) {
	for i := range count {
		changes = append(changes, Change{Number: nth(i), Routing: routing})
	}
	return changes
}

// fataler is a test or a property.
type fataler interface {
	Helper()
	Fatal(args ...any)
}

func check(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func saved(t fataler, s *Store) (records [][]byte) {
	for record, err := range s.Snapshot() {
		check(t, err)
		records = append(records, record)
	}
	return records
}

func restore(s *Store, records [][]byte) error {
	return s.Restore(func(yield func([]byte, error) bool) {
		_ = slices.ContainsFunc(records, func(r []byte) bool { return !yield(r, nil) })
	})
}
