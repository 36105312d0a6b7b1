package trace

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
	"scpnode/services/catalog"
)

const (
	firstWall = 1_800_000_000_000
	batchGap  = 20_000 // so that the log takes several files
)

// fakeLog is a made-up log, with what a reader should find in it.
type fakeLog struct {
	state   engine.State
	batches []*pb.Batch
	calls   []*pb.CallHit // oldest first
	moves   map[uint64]int
}

func (*fakeLog) Flush() error                    { return nil }
func (s *fakeLog) View(read func(*engine.State)) { read(&s.state) }

// newFakeLog has calls of a few partitions and callers begin, move and end, or be over at once, among idle batches.
func newFakeLog(tb testing.TB, batches, perBatch, partitions int) *fakeLog {
	s, random := &fakeLog{moves: map[uint64]int{}}, rand.New(rand.NewPCG(1, 2))
	serials := map[engine.Partition]uint64{}
	var live []*pb.CallHit
	dialogueOf := func(id uint64) uint32 { return uint32(id<<24 | id>>8<<2) }
	for n := range batches {
		b := &pb.Batch{Position: &pb.Position{LeaderEpoch: 1, Sequence: uint64(n + 1)}, PreviousLeaderEpoch: min(1, uint64(n)), Leader: "n1", WallTime: firstWall + int64(n)*batchGap}
		emit := func(id uint64, events ...*pb.Event) {
			for _, e := range events {
				e.Partition, b.Events = uint32(engine.Partition(id)), append(b.Events, e)
			}
		}
		record := func(c *pb.CallHit) *pb.Event {
			c.Live, c.Record = false, &pb.CDR{Serial: c.GetCall() >> 8, Setup: c.GetSetup(), Ending: "cleared"}
			return &pb.Event{Fact: &pb.Event_CallRecorded{CallRecorded: c.GetRecord()}}
		}
		for range random.IntN(perBatch) {
			act := random.IntN(6)
			if act < 3 || len(live) == 0 {
				p := engine.Partition(random.IntN(partitions))
				serials[p]++
				c := &pb.CallHit{Call: uint64(engine.CallID(p, serials[p])), Live: true, Setup: &pb.Setup{
					Calling: fmt.Sprint(447700900100 + random.IntN(20)), Called: "442079460001", Began: b.GetWallTime() - 5,
				}}
				emit(c.GetCall(), &pb.Event{Fact: &pb.Event_InputTaken{InputTaken: &pb.InputTaken{Sequence: &pb.InputSequence{Node: "n2"}, Signal: &pb.Signal{Tcap: make([]byte, 150)}}}})
				s.calls = append(s.calls, c)
				if act == 0 {
					emit(c.GetCall(), record(c))
					continue
				}
				live = append(live, c)
				emit(c.GetCall(), &pb.Event{Fact: &pb.Event_CallBegan{CallBegan: &pb.Call{
					DialogueId: dialogueOf(c.GetCall()), Serial: serials[p], Setup: c.GetSetup(), Dialogue: []byte{1},
				}}})
				continue
			}
			i := random.IntN(len(live))
			c := live[i]
			s.moves[c.GetCall()]++
			if act < 5 {
				emit(c.GetCall(), &pb.Event{Fact: &pb.Event_CallMoved{CallMoved: &pb.CallMoved{DialogueId: dialogueOf(c.GetCall()), Dialogue: []byte{2}}}})
				continue
			}
			live = slices.Delete(live, i, i+1)
			emit(c.GetCall(), &pb.Event{Fact: &pb.Event_CallClosed{CallClosed: dialogueOf(c.GetCall())}}, record(c))
		}
		if err := s.state.Apply(must(pb.Skim(pb.Append(nil, b)))); err != nil {
			tb.Fatal(err)
		}
		s.batches = append(s.batches, b)
	}
	return s
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// reader archives the fakeLog from a batch on.
func (s *fakeLog) reader(tb testing.TB, from int) Reader {
	archive := must(eventlog.OpenArchive(tb.TempDir(), nil))
	tb.Cleanup(func() { archive.Close() })
	var entries []eventlog.Entry
	for _, b := range s.batches[from:] {
		age := time.Duration(b.GetWallTime()-firstWall) * time.Millisecond
		entries = append(entries, eventlog.Entry{Sequence: b.GetPosition().GetSequence(), Age: age, Record: eventlog.Seal(must(proto.Marshal(b)))})
	}
	if err := archive.Append(entries); err != nil {
		tb.Fatal(err)
	}
	return Reader{Kinds: catalog.BuiltinKinds(), Archive: archive, Replica: s, SearchBytes: 1 << 30}
}

func pages(ctx context.Context, r Reader, s *pb.CallSearch) (hits []*pb.CallHit, count int) {
	for s = proto.CloneOf(s); s.GetBelow() != 0; count++ {
		page := must(r.Answer(ctx, &pb.CallQuery{Question: &pb.CallQuery_Search{Search: s}})).GetHits()
		hits, s.Below = append(hits, page.GetHits()...), page.GetBelow()
	}
	return hits, count
}

func TestPagesHoldEachCallOnce(t *testing.T) {
	s := newFakeLog(t, 500, 6, 4)
	r := s.reader(t, 0)
	const since, until = firstWall + 100*batchGap, firstWall + 300*batchGap
	for name, c := range map[string]struct {
		search *pb.CallSearch
		want   func(*pb.CallHit) bool
	}{
		"all":              {&pb.CallSearch{}, func(*pb.CallHit) bool { return true }},
		"part of a number": {&pb.CallSearch{Digits: "90011"}, func(c *pb.CallHit) bool { return strings.HasPrefix(c.GetSetup().GetCalling(), "44770090011") }},
		"a whole number":   {&pb.CallSearch{Digits: "447700900105", Whole: true}, func(c *pb.CallHit) bool { return c.GetSetup().GetCalling() == "447700900105" }},
		"not a whole one":  {&pb.CallSearch{Digits: "44770090010", Whole: true}, func(*pb.CallHit) bool { return false }},
		"live":             {&pb.CallSearch{Live: true}, (*pb.CallHit).GetLive},
		"a time": {&pb.CallSearch{Since: since, Until: until}, func(c *pb.CallHit) bool {
			return since <= c.GetSetup().GetBegan() && c.GetSetup().GetBegan() <= until
		}},
	} {
		t.Run(name, func(t *testing.T) {
			c.search.Below, c.search.Limit = math.MaxUint64, 7
			if c.search.GetUntil() == 0 {
				c.search.Until = 2 * firstWall
			}
			got, _ := pages(t.Context(), r, c.search)
			want := slices.DeleteFunc(slices.Clone(s.calls), func(h *pb.CallHit) bool { return !c.want(h) })
			if len(got) != len(want) {
				t.Fatalf("found %d calls, want %d", len(got), len(want))
			}
			for i, hit := range got {
				if !slices.ContainsFunc(want, func(w *pb.CallHit) bool {
					return w.GetCall() == hit.GetCall() && w.GetLive() == hit.GetLive() && proto.Equal(w.GetRecord(), hit.GetRecord())
				}) || i > 0 && hit.GetRank() >= got[i-1].GetRank() {
					t.Fatalf("hit %d is wrong or out of order: %v", i, hit)
				}
			}
		})
	}
}

func TestASearchStopsAtItsLimitsAndGoesOn(t *testing.T) {
	s := newFakeLog(t, 200, 6, 4)
	r := s.reader(t, 0)
	search := &pb.CallSearch{Until: 2 * firstWall, Below: math.MaxUint64, Limit: 1000}
	late, cancel := context.WithCancel(t.Context())
	cancel()
	if hits, count := pages(late, r, search); len(hits) != len(s.calls) || count < len(s.batches) {
		t.Errorf("with no time, %d pages had %d of %d calls", count, len(hits), len(s.calls))
	}
	r.SearchBytes = 10 * batchCost
	if hits, count := pages(t.Context(), r, search); len(hits) != len(s.calls) || count < len(s.batches)/10 {
		t.Errorf("with few bytes, %d pages had %d of %d calls", count, len(hits), len(s.calls))
	}
}

func TestEveryCallIsFoundByItsID(t *testing.T) {
	const expired = 60
	s := newFakeLog(t, 400, 5, 12)
	r := s.reader(t, expired)
	for _, c := range s.calls {
		got := must(r.trace(t.Context(), c.GetCall()))
		if c.GetSetup().GetBegan() < s.batches[expired-1].GetWallTime() {
			if got != nil {
				t.Fatalf("call %d began in what has expired, and has a trace", c.GetCall())
			}
			continue
		}
		// No input in the fakeLog names its call, so each move shows as a timer.
		if !proto.Equal(got.GetSetup(), c.GetSetup()) || !proto.Equal(got.GetRecord(), c.GetRecord()) || len(got.GetSteps()) != 1+s.moves[c.GetCall()] ||
			got.GetLive() != c.GetLive() || got.GetCut() {
			t.Fatalf("%v made %d moves, and its trace is %v", c, s.moves[c.GetCall()], got)
		}
	}
	for _, id := range []uint64{0, 1<<8 | 200, math.MaxUint64} {
		if got := must(r.trace(t.Context(), id)); got != nil {
			t.Errorf("there is no call %d, and its trace is %v", id, got)
		}
	}
}

func TestAnEndlessCallIsCut(t *testing.T) {
	s := &fakeLog{batches: []*pb.Batch{{Position: &pb.Position{Sequence: 1}, WallTime: firstWall, Events: []*pb.Event{
		{Fact: &pb.Event_CallBegan{CallBegan: &pb.Call{DialogueId: 4, Serial: 1, Setup: &pb.Setup{}}}},
	}}}}
	for n := range uint64(2 * maxSteps) {
		s.batches = append(s.batches, &pb.Batch{Position: &pb.Position{Sequence: n + 2}, WallTime: firstWall, Events: []*pb.Event{
			{Fact: &pb.Event_CallMoved{CallMoved: &pb.CallMoved{DialogueId: 4}}},
		}})
	}
	if got := must(s.reader(t, 0).trace(t.Context(), 1<<8)); !got.GetCut() || len(got.GetSteps()) != maxSteps {
		t.Errorf("the trace has %d steps, and cut is %v", len(got.GetSteps()), got.GetCut())
	}
}

// FuzzSkim holds the skimmer to the real decoder, on whatever that would write again.
func FuzzSkim(f *testing.F) {
	for _, b := range newFakeLog(f, 8, 6, 4).batches {
		f.Add(must(proto.Marshal(b)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var b batch
		b.reset(1, data)
		b.events()
		want := &pb.Batch{}
		if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, want) != nil {
			return
		}
		b.reset(1, must(proto.Marshal(want)))
		events := b.events()
		if b.err != nil || b.leaderEpoch != want.GetPosition().GetLeaderEpoch() || b.wall != want.GetWallTime() || b.leader != want.GetLeader() || len(events) != len(want.GetEvents()) {
			t.Fatalf("skimmed %+v from %v", b, want)
		}
		for i, e := range want.GetEvents() {
			m := e.ProtoReflect()
			if fact := m.WhichOneof(m.Descriptor().Oneofs().ByName("fact")); fact != nil && events[i].Fact != pb.Fact(fact.Number()) || events[i].Partition != engine.Partition(e.GetPartition()) {
				t.Fatalf("skimmed %+v from %v", events[i], e)
			}
		}
	})
}

// BenchmarkReading reports how fast the archive is read, from the page cache.
func BenchmarkReading(b *testing.B) {
	s := newFakeLog(b, 2000, 200, engine.Partitions)
	r, size := s.reader(b, 0), 0
	for _, batch := range s.batches {
		size += proto.Size(batch)
	}
	b.Run("search", func(b *testing.B) {
		b.SetBytes(int64(size))
		for b.Loop() {
			must(r.search(b.Context(), &pb.CallSearch{Digits: "447700900999", Until: 2 * firstWall, Below: math.MaxUint64, Limit: 50}))
		}
	})
	b.Run("trace", func(b *testing.B) {
		b.SetBytes(int64(size))
		for b.Loop() {
			f := &follower{id: s.calls[0].GetCall(), CallTrace: &pb.CallTrace{}}
			if err := r.walk(1, eventlog.Forward, func(next *batch) bool { f.read(next); return true }); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func TestAKindWhoseNarratePanicsFailsOnlyTheTrace(t *testing.T) {
	s := newFakeLog(t, 10, 5, 1)
	fact := &pb.Event{Fact: &pb.Event_ServiceFact{ServiceFact: &pb.ServiceFact{Kind: "mine"}}}
	for _, b := range s.batches {
		if len(b.GetEvents()) > 0 {
			b.Events = slices.Insert(b.Events, 1, fact)
			break
		}
	}
	r := s.reader(t, 0)
	r.Kinds = services.Kinds{{Name: "mine", Narrate: func([]byte) services.TraceNote { panic("a bug") }}}
	_, err := r.Answer(t.Context(), &pb.CallQuery{Question: &pb.CallQuery_Trace{Trace: s.calls[0].GetCall()}})
	if err == nil || !strings.Contains(err.Error(), "a bug") {
		t.Errorf("got %v", err)
	}
}
