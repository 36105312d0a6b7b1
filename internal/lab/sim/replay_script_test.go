package sim

import (
	"encoding/hex"
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// byCaller treats a call as byKey would the last digit of its caller, and counts the messages that it reads.
type byCaller struct {
	mu   sync.Mutex
	read map[string]int
}

func (s *byCaller) answer(m tcap.Message) []tcap.Message {
	s.mu.Lock()
	defer s.mu.Unlock()
	encoded, _ := m.Append(nil)
	_, destination := swapIDs(encoded, 0, 0)
	s.read[hex.EncodeToString(encoded)+" to "+tcap.IDFromUint32(destination).String()]++
	if m.Type != tcap.Begin {
		return nil
	}
	op, _ := camel.DecodeArgument(camel.CAP4, camel.OpInitialDP, m.Components[0].Parameter)
	caller := op.(*camel.InitialDP).CallingPartyNumber.Digits
	m.Components = NewCall(keyed(int(caller[len(caller)-1]-'0')), 0).Begin()[0].Components
	return byKey(m)
}

func TestAReplayScriptSendsAndRecordsWhatPlacedCallsDo(t *testing.T) {
	const calls = 31
	script, err := NewReplayScript(keyed(1), []number.Digits{"4471", "4472", "4473"})
	if err != nil {
		t.Fatal(err)
	}
	type outcome struct {
		Report  Report
		Records map[number.Digits]Record
		Read    map[string]int
	}
	run := func(load Load) outcome {
		scp, o := &byCaller{read: map[string]int{}}, outcome{Records: map[number.Digits]Record{}}
		_, address := fakescp.Listen(t, scp.answer)
		sw := connected(t, time.Minute, address)
		load.Calls, load.Concurrent, load.Ended = calls, 4, func(s Script, r Record) { o.Records[s.Calling] = r }
		o.Report = sw.Run(t.Context(), load)
		sw.Place(t.Context(), script.Script(1), Play{}) // once that is released, the SCP has read all before
		scp.mu.Lock()
		defer scp.mu.Unlock()
		o.Read = maps.Clone(scp.read)
		return o
	}
	for name, load := range map[string]Load{"at once": {}, "at a rate": {Rate: 2000}, "left up": {Leave: true}} {
		placed, replayed := load, load
		placed.Script, replayed.Replay = script.Script, script
		want, got := run(placed), run(replayed)
		if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(Report{}, "Seconds", "CallsPerSecond", "Latency")); diff != "" || got.Report.Answered != 11 {
			t.Errorf("%s: %d answered, and (-placed +replayed):\n%s", name, got.Report.Answered, diff)
		}
	}
}

func TestAReplayScriptLosesACallThatGetsNoAnswer(t *testing.T) {
	script, err := NewReplayScript(keyed(4), []number.Digits{"4471"})
	if err != nil {
		t.Fatal(err)
	}
	_, address := fakescp.Listen(t, byKey)
	got := connected(t, time.Millisecond, address).Run(t.Context(), Load{Calls: 5, Concurrent: 3, Replay: script})
	if got.Calls != 5 || got.Failures[unansweredFailure] != 5 {
		t.Errorf("%+v", got)
	}
}
