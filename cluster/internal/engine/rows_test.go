package engine_test

import (
	"bytes"
	"flag"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	vtstructpb "github.com/planetscale/vtprotobuf/types/known/structpb"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
)

// recordsAFact is a service whose kind does the work.
func recordsAFact(tx services.Tx, word string) { tx.Record(wrapperspb.String(word)) }

func hasRow(state *engine.State, key string) bool {
	owner := &services.Kind{RowPrefixes: []string{key}}
	return must(state.Count(owner, countsRow(key))) > 0
}

func countsRow(key string) func(services.Reader) int {
	return func(rows services.Reader) int {
		if rows.Get(key, &wrapperspb.BoolValue{}) {
			return 1
		}
		return 0
	}
}

func TestADecisionThatTouchesAnotherKindsRowIsRolledBack(t *testing.T) {
	row := wrapperspb.Bool(true)
	accesses := map[string]func(services.Rows, string){
		"Get":    func(rows services.Rows, key string) { rows.Get(key, &wrapperspb.BoolValue{}) },
		"Put":    func(rows services.Rows, key string) { rows.Put(key, row) },
		"PutFor": func(rows services.Rows, key string) { rows.PutFor(key, row, time.Hour) },
		"Delete": func(rows services.Rows, key string) { rows.Delete(key) },
	}
	for _, c := range []struct {
		prefixes []string
		key      string
		allowed  bool
	}{
		{nil, "mine/2", true}, {nil, "mine", false}, {nil, "theirs/2", false},
		{[]string{"mine/", "also/"}, "also/2", true}, {[]string{"mine/1"}, "mine/2", false},
	} {
		for name, access := range accesses {
			t.Run(fmt.Sprint(name, c.prefixes, c.key), func(t *testing.T) {
				kind := &services.Kind{Name: "mine", RowPrefixes: c.prefixes, Evolve: func(rows services.Rows, _ []byte) error {
					rows.Put("mine/1", row)
					access(rows, c.key)
					return nil
				}}
				s := newChatShard(t, feature.Second, &chat{kinds: services.Kinds{kind}, service: recordsAFact})
				reply := "failed"
				if c.allowed {
					reply = "hello word"
				}
				s.chat(s.openChat("mine")+"word", reply)
				failed := s.metrics.Counts()[metrics.DecisionFailed] > 0
				if failed == c.allowed || hasRow(s.state, "mine/1") != c.allowed {
					t.Errorf("the decision failed: %v; its first row stays: %v", failed, hasRow(s.state, "mine/1"))
				}
			})
		}
	}
}

func TestAServiceAndAGaugeCannotReadAnotherKindsRow(t *testing.T) {
	kind, found := &services.Kind{Name: "mine"}, false
	s := newChatShard(t, feature.Second, &chat{kinds: services.Kinds{kind}, service: func(tx services.Tx, key string) {
		found = tx.Get(key, &wrapperspb.BoolValue{})
	}})
	s.state.SetRow(home, "theirs/1")
	s.chat(s.openChat("mine")+"theirs/1", "failed")
	if found {
		t.Error("the service read the row")
	}
	if n, err := s.state.Count(kind, countsRow("theirs/1")); n != 0 || err == nil || !strings.Contains(err.Error(), "RowPrefixes") {
		t.Errorf("the gauge gave %d, %v", n, err)
	}
}

func TestACommittedFactAppliesWhateverItsKindNowDeclares(t *testing.T) {
	kind := services.Kind{Name: "mine", Evolve: func(rows services.Rows, _ []byte) error {
		rows.Put("mine/1", wrapperspb.Bool(true))
		return nil
	}}
	s := newChatShard(t, feature.Second, &chat{kinds: services.Kinds{&kind}, service: recordsAFact})
	s.chat(s.openChat("mine")+"word", "hello word")

	later := kind
	later.RowPrefixes = []string{"other/"}
	replayed := engine.NewState(services.Kinds{&later})
	for _, payload := range s.payloads {
		must(apply(replayed, payload))
	}
	if replayed.Digest() != s.state.Digest() {
		t.Error("the log gives another state")
	}
}

// generatedStruct is a message with a map and a generated codec.
type generatedStruct struct{ *structpb.Struct }

func (g generatedStruct) codec() *vtstructpb.Struct  { return (*vtstructpb.Struct)(g.Struct) }
func (g generatedStruct) SizeVT() int                { return g.codec().SizeVT() }
func (g generatedStruct) UnmarshalVT(b []byte) error { return g.codec().UnmarshalVT(b) }

func (g generatedStruct) MarshalToSizedBufferVT(b []byte) (int, error) {
	return g.codec().MarshalToSizedBufferVT(b)
}

func TestRowsAndFactsWithMapsAreEncodedDeterministically(t *testing.T) {
	withMap := &structpb.Struct{Fields: map[string]*structpb.Value{}}
	for i := range 50 {
		withMap.Fields[fmt.Sprint(i)] = structpb.NewBoolValue(true)
	}
	for name, message := range map[string]proto.Message{
		"a map": withMap, "a nested map": structpb.NewStructValue(withMap), "a generated codec": generatedStruct{withMap},
	} {
		run := func() *testShard {
			kind := &services.Kind{Name: "mine", Evolve: func(rows services.Rows, _ []byte) error {
				rows.Put("mine/1", message)
				return nil
			}}
			record := func(tx services.Tx, _ string) { tx.Record(message) }
			s := newChatShard(t, feature.Second, &chat{kinds: services.Kinds{kind}, service: record})
			s.chat(s.openChat("mine")+"word", "hello word")
			return s
		}
		first := run()
		for range 5 {
			again := run()
			sameLog := bytes.Equal(bytes.Join(again.payloads, nil), bytes.Join(first.payloads, nil))
			if sameState := again.state.Digest() == first.state.Digest(); !sameLog || !sameState {
				t.Fatalf("with %s, the log is the same: %v; the state is the same: %v", name, sameLog, sameState)
			}
		}
	}
}

func wantPoisoned(t *testing.T, what, kept string) {
	t.Helper()
	if flag.Lookup("test.bench").Value.String() != "" {
		t.Skip("nothing is poisoned in a run with -bench")
	}
	if kept == "" || strings.Trim(kept, "#") != "" {
		t.Errorf("%s still reads %q", what, kept)
	}
}

func TestAServiceThatKeepsItsCallsStringsFindsThemPoisoned(t *testing.T) {
	s := newShard(t)
	var kept []services.Number
	s.plant(func(_ services.Tx, call services.Call, _ dialogue.Event) bool {
		if call.Calling != subscriber {
			t.Errorf("during the decision, the caller is %q", call.Calling)
		}
		kept = append(kept, call.Calling)
		return false
	})
	s.place(camel.CAP2, 5*time.Second, 2)
	if len(kept) < 3 {
		t.Fatalf("the service heard of %d events", len(kept))
	}
	for i, number := range kept {
		wantPoisoned(t, fmt.Sprint("the caller of event ", i), string(number))
	}
}

func TestAKindThatKeepsARowOrAFactFindsItPoisoned(t *testing.T) {
	var facts [][]byte
	var rows []*pb.InputSequence // a message that is decoded in place
	read := func(from services.Reader) {
		row := &pb.InputSequence{}
		from.Get("mine/1", row)
		rows = append(rows, row)
	}
	kind := &services.Kind{Name: "mine", Evolve: func(state services.Rows, fact []byte) error {
		state.Put("mine/1", &pb.InputSequence{Node: "borrowed"})
		read(state)
		facts = append(facts, fact)
		return nil
	}}
	s := newChatShard(t, feature.Second, &chat{kinds: services.Kinds{kind}, service: func(tx services.Tx, word string) {
		recordsAFact(tx, word)
		read(tx)
	}})
	s.chat(s.openChat("mine")+"word", "hello word")
	if len(facts) != 2 || len(rows) != 3 {
		t.Fatalf("the draft and the replica kept %d facts and %d rows", len(facts), len(rows))
	}
	for _, fact := range facts {
		wantPoisoned(t, "a fact", string(fact))
	}
	for _, row := range rows {
		wantPoisoned(t, "a row", row.GetNode())
	}
}

func TestAGaugeThatPanicsGivesAnError(t *testing.T) {
	_, err := engine.NewState(nil).Count(&services.Kind{Name: "mine"}, func(services.Reader) int { panic("a bug") })
	if err == nil || !strings.Contains(err.Error(), "a bug") {
		t.Errorf("got %v", err)
	}
}

func TestAKindThatLacksAFunctionFailsItsDecisionByName(t *testing.T) {
	kinds := services.Kinds{{Name: "mine"}}
	s := newChatShard(t, feature.Second, &chat{kinds: kinds, service: recordsAFact})
	command := func(kind string) func() {
		return func() { s.take(&pb.Input{Body: &pb.Input_Command{Command: &pb.Command{Kind: kind}}}) }
	}
	for want, act := range map[string]func(){
		"kind mine has no Evolve":  func() { s.chat(s.openChat("mine")+"word", "failed") },
		"kind mine has no Execute": command("mine"),
		"unknown kind of service":  command("theirs"),
	} {
		var logged strings.Builder
		s.metrics = metrics.New(slog.New(slog.NewTextHandler(&logged, nil)))
		act()
		if !strings.Contains(logged.String(), want) {
			t.Errorf("want %q in the log: %.200s", want, &logged)
		}
	}
}
