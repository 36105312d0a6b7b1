package engine_test

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/internal/lab/scripttest"
	"scpnode/internal/lab/testkit/scenario"
	"scpnode/internal/modules"
	"scpnode/internal/server/module"
	"scpnode/services"
	"scpnode/stack/tcap"
)

// The examples' own tests pass on the engine as they do for `scpnode script test`, and whatever the state is rebuilt from.
func TestExamples(t *testing.T) {
	for _, suite := range must(scripttest.LoadAll(t.Context(), modules.All, "../../../examples")) {
		for _, test := range suite.Tests {
			t.Run(filepath.Base(filepath.Dir(suite.Path))+"/"+test.Name, func(t *testing.T) { playExample(t, suite, test) })
		}
	}
}

func playExample(t *testing.T, suite *scripttest.Suite, test *scripttest.Test) {
	inMemory := suite.Play(t.Context(), test, suite.InMemory(test))
	play := func(source string, rebuild func(*flowWorld) *engine.State) *flowWorld {
		w := newWorld(t, suite.Catalog, suite.Source, &test.Setup, rebuild)
		result := suite.Play(t.Context(), test, exampleSCP{w: w, Accounts: suite.Accounts(w)})
		if result.Failure != nil {
			t.Fatalf("rebuilt from %s:\n%v", source, result)
		}
		if diff := cmp.Diff(inMemory, result, cmpopts.IgnoreFields(scripttest.Call{}, "Trace")); diff != "" {
			t.Errorf("rebuilt from %s, the calls differ from those in memory:\n%s", source, diff)
		}
		w.check(w.Unread(true))
		return w
	}
	steady := play("nothing", nil)
	for source, rebuild := range rebuilds {
		// The log has every message, fact and CDR.
		if w := play(source, rebuild); !slices.EqualFunc(steady.log, w.log, bytes.Equal) || !slices.Equal(steady.hashes, w.hashes) {
			t.Errorf("rebuilt from %s, the log or the state's hashes differ:\n%s%s", source, cmp.Diff(steady.log, w.log), cmp.Diff(steady.hashes, w.hashes))
		}
	}
}

// exampleSCP is a flowWorld as a scripttest.SCP.
type exampleSCP struct {
	module.Accounts
	w *flowWorld
}

func (s exampleSCP) Send(messages []tcap.Message) error {
	for _, m := range messages {
		s.w.Send(scenario.Switch, m)
	}
	return nil
}

func (s exampleSCP) Await(limit time.Duration) (scripttest.Output, error) {
	const longestWait = 24 * time.Hour
	w, start := s.w, s.w.now
	until := start.Add(min(limit, longestWait))
	for {
		out := scripttest.Output{After: w.now.Sub(start)}
		if m, found := w.Receive(scenario.Switch); found {
			out.Message = &m
			return out, nil
		}
		if asked, found := shift(&w.externalRequests); found {
			w.asked = asked
			out.Request = new(must(scripttest.ReadRequest(s.asked())))
			return out, nil
		}
		if !w.fireBy(until.Add(-time.Millisecond)) {
			break
		}
	}
	if limit == scripttest.Forever {
		return scripttest.Output{}, errors.New("the SCP has left the call with no instruction")
	}
	w.now = until
	return scripttest.Output{After: limit}, nil
}

func (s exampleSCP) asked() services.OutboxEntry {
	return services.OutboxEntry{Request: s.w.asked.GetExternalRequest().GetRequest()}
}

func (s exampleSCP) Respond(r scripttest.Response) error {
	if r == (scripttest.Response{}) {
		return nil
	}
	request := s.w.asked.GetExternalRequest()
	s.w.take(s.w.callPartition, &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: &pb.ExternalEvent{
		Handle: request.GetHandle(), Kind: request.GetKind(), RequestEffect: s.w.asked.GetNumber(), Message: must(r.Encode(s.asked())),
	}}})
	return nil
}

func (s exampleSCP) Record() (scripttest.Record, error) {
	r, found := shift(&s.w.records)
	if !found {
		return scripttest.Record{}, errors.New("the call has no CDR")
	}
	return scripttest.Record{
		Service: r.GetSetup().GetService(), Ending: dialogue.Ending(r.GetEnding()), Cause: r.GetCause(),
		Talk: time.Duration(r.GetTalkDeciseconds()) * 100 * time.Millisecond, RoutedTo: r.GetRoutedTo(),
		Bill: services.Bill{Account: services.Number(r.GetAccount()), Tariff: r.GetTariff(), Charge: services.Money(r.GetCharge()), Note: r.GetNote()},
	}, nil
}

func (s exampleSCP) Wait(d time.Duration) error { return s.w.Wait(d) }
