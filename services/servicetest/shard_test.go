package servicetest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/servicetest"
)

var call = services.Call{Calling: "447700900123", Called: "442079460001"}

// failure is the message of a test that a Shard has failed.
type failure string

type recorder struct{}

func (recorder) Helper()           {}
func (recorder) Fatal(args ...any) { panic(failure(fmt.Sprint(args...))) }

type reactFunc func(services.Tx, services.Call, dialogue.Event) dialogue.Instruction

func (reactFunc) Key(services.Call) string { return "" }

func (f reactFunc) React(tx services.Tx, c services.Call, e dialogue.Event) dialogue.Instruction {
	return f(tx, c, e)
}

// newShard has a kind whose one fact is the key of a row to store. The row "test/row" exists.
func newShard() *servicetest.Shard {
	kind := &services.Kind{Name: "test", Evolve: func(rows services.Rows, fact []byte) error {
		var key wrapperspb.StringValue
		err := proto.Unmarshal(fact, &key)
		rows.Put(key.GetValue(), wrapperspb.String("447700900999"))
		return err
	}}
	shard := servicetest.New(recorder{}, kind, time.Time{})
	shard.Decide(func(tx services.Tx) { tx.Record(wrapperspb.String("test/row")) })
	return shard
}

func failureOf(test func()) (message failure) {
	defer func() {
		if r := recover(); r != nil {
			message = r.(failure)
		}
	}()
	test()
	return ""
}

func TestAServiceThatKeepsABorrowedStringFails(t *testing.T) {
	sources := map[string]func(services.Tx, services.Call, dialogue.Event) string{
		"the call": func(_ services.Tx, c services.Call, _ dialogue.Event) string { return string(c.Calling) },
		"an event": func(_ services.Tx, _ services.Call, e dialogue.Event) string {
			return string(e.(dialogue.Collected).Digits)
		},
		"a row": func(tx services.Tx, _ services.Call, _ dialogue.Event) string {
			var row wrapperspb.StringValue
			tx.Get("test/row", &row)
			return row.GetValue()
		},
	}
	uses := map[string]func(services.Tx, string){
		"a fact":    func(tx services.Tx, s string) { tx.Record(wrapperspb.String("test/" + s)) },
		"a key":     func(tx services.Tx, s string) { tx.Get("test/"+s, &wrapperspb.StringValue{}) },
		"a bill":    func(tx services.Tx, s string) { tx.Bill(services.Bill{Note: s}) },
		"a request": func(tx services.Tx, s string) { tx.Send(services.ExternalRequest{Request: wrapperspb.String(s)}) },
	}
	for from, borrow := range sources {
		for in, use := range uses {
			// The service reads a string in its first decision, and uses it in that one and the next.
			decideTwice := func(store func(string) string) failure {
				var kept string
				service := reactFunc(func(tx services.Tx, c services.Call, e dialogue.Event) dialogue.Instruction {
					if kept == "" {
						kept = store(borrow(tx, c, e))
					}
					use(tx, kept)
					return nil
				})
				shard := newShard()
				shard.React(service, call, dialogue.Collected{Digits: "1234"})
				return failureOf(func() { shard.React(service, call, dialogue.Played{}) })
			}
			if got := decideTwice(func(s string) string { return s }); !strings.Contains(string(got), "kept a borrowed string") {
				t.Errorf("kept from %s and used in %s: the failure is %q", from, in, got)
			}
			if got := decideTwice(strings.Clone); got != "" {
				t.Errorf("copied from %s and used in %s: the failure is %q", from, in, got)
			}
		}
	}
}

func TestWhatADecisionGivesOutOutlivesIt(t *testing.T) {
	shard := newShard()
	got := shard.React(reactFunc(func(tx services.Tx, c services.Call, _ dialogue.Event) dialogue.Instruction {
		tx.Bill(services.Bill{Account: c.Calling})
		return dialogue.Connect{To: c.Called.Party()}
	}), call, dialogue.Started{})
	if got != (dialogue.Connect{To: call.Called.Party()}) || shard.Billed.Account != "447700900123" {
		t.Errorf("got %+v and %+v", got, shard.Billed)
	}
}

func TestEvolveKeepsNeitherItsFactNorItsRows(t *testing.T) {
	shard := newShard()
	var fact []byte
	var row wrapperspb.StringValue
	shard.Kind.Evolve = func(rows services.Rows, encoded []byte) error {
		fact = encoded
		rows.Get("test/row", &row)
		return nil
	}
	shard.Decide(func(tx services.Tx) {
		tx.Record(wrapperspb.String("the fact"))
		if strings.Contains(string(fact), "the fact") || strings.Contains(row.GetValue(), "44") {
			t.Errorf("after Evolve the fact is still %q, and the row %q", fact, row.GetValue())
		}
	})
}

func TestAnotherKindsRowsAreRefused(t *testing.T) {
	for name, decide := range map[string]func(services.Tx){
		"read":    func(tx services.Tx) { tx.Get("testing/row", &wrapperspb.StringValue{}) },
		"written": func(tx services.Tx) { tx.Record(wrapperspb.String("testing/row")) },
	} {
		got := failureOf(func() { newShard().Decide(decide) })
		if got != `the row "testing/row" is outside the RowPrefixes of kind "test"` {
			t.Errorf("%s: the failure is %q", name, got)
		}
	}
}
