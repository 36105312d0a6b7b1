package portability

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/portability/internal/pb"
	"scpnode/services/portability/internal/table"
	"scpnode/stack/number"
)

// format is the version of records and snapshots. The limits below affect results, so they are part of it.
const format = 1

const (
	maxNumbers = 100_000_000
	maxRanges  = 1_000_000

	maxStagings    = 4
	maxStagedBytes = 1 << 30 // of all of them
	stagingLife    = 5 * 60  // seconds from the latest chunk
	maxFinished    = 256     // imports whose results are kept, to answer a repeat
)

// Store is one node's copy of the portability table.
type Store struct {
	table atomic.Pointer[table.Table]

	mu       sync.Mutex // lookups never take it
	stagings []*staging
	finished []*pb.Finished
	undos    []undo // oldest first; replaced, and never changed
}

type staging struct {
	id      string
	chunks  uint32
	expires table.Time
	lists   table.Lists
}

// NewStore returns an empty table.
func NewStore() *Store {
	s := &Store{}
	s.table.Store(table.New(table.Lists{}))
	return s
}

// Lookup returns the routing number of a ported number. It is safe to call during Apply and Restore.
func (s *Store) Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool) {
	_, route := s.find(n, at)
	routing = number.Digits(route.Digits())
	return routing, routing != ""
}

// Match is what the table says of a number, and why.
type Match struct {
	Number  services.Number `json:"number"`
	Ported  bool            `json:"ported"`
	Routing number.Digits   `json:"routing_number,omitempty"`
	// First and Last are those of the entry that decided, if any did.
	First services.Number `json:"first,omitempty"`
	Last  services.Number `json:"last,omitempty"`
}

// Explain is Lookup with the entry that decided. The table keeps no history, so the time should not be in the past.
func (s *Store) Explain(n services.Number, at time.Time) Match {
	span, route := s.find(n, at)
	m := Match{Number: n, Routing: number.Digits(route.Digits())}
	m.Ported = m.Routing != ""
	if route != table.Removed {
		m.First, m.Last = numberOf(span.First), numberOf(span.Last)
	}
	return m
}

func (s *Store) find(n services.Number, at time.Time) (table.Span, table.Route) {
	key, ok := table.KeyOf(string(n))
	if !ok {
		return table.Span{}, table.Removed
	}
	return s.table.Load().Find(key, seconds(at))
}

func numberOf(key table.Key) services.Number {
	return services.Number(strconv.FormatUint(uint64(key), 10))
}

func seconds(t time.Time) table.Time { return table.Time(max(0, t.Unix())) }

// Apply takes one record of the log, with the time that the leader gave it, and returns the result for
// whoever sent it. An error means that this replica cannot go on.
func (s *Store) Apply(encoded []byte, now time.Time) ([]byte, error) {
	var record pb.Record
	if err := proto.Unmarshal(encoded, &record); err != nil {
		return proto.Marshal(&pb.Result{Refusal: "the record is damaged"})
	}
	if record.GetFormat() > format {
		return nil, fmt.Errorf("a portability record has format %d; upgrade this node", record.GetFormat())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return proto.Marshal(s.apply(&record, seconds(now)))
}

func (s *Store) apply(record *pb.Record, now table.Time) *pb.Result {
	id := record.GetImportId()
	s.stagings = slices.DeleteFunc(s.stagings, func(st *staging) bool { return st.expires <= now })
	if i := slices.IndexFunc(s.finished, func(f *pb.Finished) bool { return f.GetImportId() == id }); i >= 0 {
		return s.finished[i].GetResult()
	}
	var result *pb.Result
	var err error
	switch step := record.GetStep().(type) {
	case *pb.Record_Stage:
		err = s.stage(id, step.Stage, now)
		if err == nil {
			return &pb.Result{}
		}
	case *pb.Record_Commit:
		result, err = s.commit(id, step.Commit, now)
	case *pb.Record_Undo:
		result, err = s.undo(step.Undo, now)
	default:
		err = errors.New("it was abandoned")
	}
	if err != nil {
		result = &pb.Result{Refusal: err.Error()}
	}
	s.stagings = slices.DeleteFunc(s.stagings, func(st *staging) bool { return st.id == id })
	s.finished = append(s.finished[max(0, len(s.finished)+1-maxFinished):], &pb.Finished{ImportId: id, Result: result})
	return result
}

func (s *Store) staging(id string) *staging {
	if i := slices.IndexFunc(s.stagings, func(st *staging) bool { return st.id == id }); i >= 0 {
		return s.stagings[i]
	}
	return nil
}

var errNotStaged = fmt.Errorf("it is unknown, or was dropped after %d minutes without a chunk; run it again", stagingLife/60)

func (s *Store) stage(id string, step *pb.Stage, now table.Time) error {
	st := s.staging(id)
	switch index := step.GetIndex(); {
	case st == nil && (index > 0 || id == ""):
		return errNotStaged
	case st == nil && len(s.stagings) == maxStagings:
		return fmt.Errorf("%d others are under way; one that has stopped is dropped after %d minutes", maxStagings, stagingLife/60)
	case st == nil:
		st = &staging{id: id}
		s.stagings = append(s.stagings, st)
	case index < st.chunks:
		return nil
	case index > st.chunks:
		return fmt.Errorf("chunk %d came before chunk %d", index, st.chunks)
	}
	st.chunks++
	st.expires = now + stagingLife
	if err := load(&st.lists, step.GetChunk()); err != nil {
		return err
	}
	staged := 0
	for _, st := range s.stagings {
		staged += st.lists.Numbers.Bytes + st.lists.Ranges.Bytes
	}
	if staged > maxStagedBytes {
		return fmt.Errorf("the imports under way are over the limit of %d MiB", maxStagedBytes>>20)
	}
	return nil
}

func load(lists *table.Lists, chunk *pb.Chunk) error {
	return errors.Join(lists.Numbers.Load(chunk.GetNumbers(), false), lists.Ranges.Load(chunk.GetRanges(), true))
}

func (s *Store) commit(id string, step *pb.Commit, now table.Time) (*pb.Result, error) {
	st := s.staging(id)
	if st == nil {
		return nil, errNotStaged
	}
	if st.chunks != step.GetChunks() {
		return nil, fmt.Errorf("it has %d chunks of %d", st.chunks, step.GetChunks())
	}
	m := table.Merge{Now: now, At: table.Time(step.GetAt()), Replace: step.GetReplace(), Reversible: step.GetUndoable() && !step.GetDryRun()}
	next, reverse, err := merge(&m, s.table.Load().Lists, st.lists)
	if err != nil {
		return nil, err
	}
	if !step.GetDryRun() {
		s.table.Store(table.New(next))
	}
	switch {
	case !step.GetUndoable() && !step.GetDryRun():
		s.undos = nil // each rests on those after it
	case reverse.Numbers.Spans+reverse.Ranges.Spans > 0:
		s.undos = withUndo(s.undos, undo{id, reverse})
	}
	return resultOf(&m, next, step.GetUndoable()), nil
}
