package engine_test

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	outOfSteps  = "steps"
	outOfMemory = "memory"
	tooDeep     = "deep"
)

// badScripts are bodies of main, each with a word of the failure that must end it.
var badScripts = []struct{ name, body, failure string }{
	{"loop", "while True: pass", outOfSteps},
	{"recursion", "main(call)", tooDeep},
	{"recursion in two branches", "f = lambda n: n and f(n - 1) + f(n - 1)\nf(60)", outOfSteps},
	{"double a string", "x = 'x'\nwhile True: x += x", outOfMemory},
	{"double a list", "x = [0]\nwhile True: x += x", outOfMemory},
	{"double a number", "x = 1\nwhile True: x += x", outOfSteps},
	{"square a number", "x = 3\nwhile True: x *= x", "bits"},
	{"max of a range", "max(range(1 << 30))", outOfSteps},
	{"repeat a string", "'x' * 50000000", outOfMemory},
	{"make garbage", "while True: [" + strings.Repeat("[],", 500) + "]", outOfSteps},
	{"colliding keys", "{i << 32: 0 for i in range(2000)}", outOfSteps},
	{"note shared parts", "x = 1\nfor i in range(30): x = (x, x)\nnote(x)", outOfSteps},
	{"post shared parts", "x = 1\nfor i in range(30): x = (x, x)\nhttp_post('crm', body=x)", outOfSteps},
	{"read the call", "while True: call.cell, call.reference, call.original_called, call.initial_dp", outOfSteps},
	{"read numbers", "x = '0 ' * 256\nwhile True: international(x)", outOfSteps},
	{"print", "while True: print(call.calling)", outOfSteps},
	{"look up", "while True: lookup('extensions', call.called)", outOfSteps},
	{"random", "while True: random(10)", "journal"},
	{"the time", "while True: now('Europe/London')", outOfSteps},
	{"remember", "for i in range(1 << 30): remember(str(i % 32), 'x' * 256)", outOfSteps},
	{"prompts that fail at once", "while True: play(1, say=['2030-12-31', '9.70', '9.70', '9.70', '9.70'])", outOfSteps},
}

// besideAScript returns a shard, and the Begins of a script's call and of a prepaid call that waits behind it.
func besideAScript(tb testing.TB, body string) (*testShard, [2]*pb.Input) {
	const text = `
numbering: {country_code: "44"}
services:
  - {name: prepaid, key: 1, prepaid: {grant: 30s, tariffs: {flat: {per_second: "0.01"}}}}
  - {name: bad, key: 2, script: {source: %q}}
`
	source := "def main(call):\n  " + strings.ReplaceAll(body, "\n", "\n  ")
	s := newShard(tb)
	s.commit(func(d *engine.Draft) {
		d.Raise(feature.Latest)
		d.Adopt(must(parse.Read(&pb.CatalogVersion{Version: 2, Source: fmt.Appendf(nil, text, source)})))
	})
	// CAP 1 has no prompts, so there even a prompt does not end the script's turn.
	bad := sim.NewCall(sim.Script{Variant: camel.CAP1, ServiceKey: 2, Calling: subscriber, Called: "442079460000"}, 1000)
	inputs := [2]*pb.Input{signalOf(bad.Begin()[0]), signalOf(s.newCall(camel.CAP2, time.Minute).Begin()[0])}
	taken, _ := s.state.Taken(home, "n1", 1)
	for i, input := range inputs {
		input.Partition, input.Number = uint32(home), taken+1+uint64(i)
	}
	return s, inputs
}

func TestABadScriptCostsOnlyItsOwnCall(t *testing.T) {
	for _, bad := range badScripts {
		t.Run(bad.name, func(t *testing.T) {
			s, inputs := besideAScript(t, bad.body)
			var replies [][]camel.Opcode
			for _, effect := range s.commit(func(d *engine.Draft) {
				d.Take("n1", 1, inputs[0], 0)
				d.Take("n1", 1, inputs[1], 0)
			}) {
				var opcodes []camel.Opcode
				for _, component := range must(tcap.Decode(effect.GetSignal().GetTcap())).Components {
					code, _ := component.Code.Local()
					opcodes = append(opcodes, camel.Opcode(code))
				}
				replies = append(replies, opcodes)
			}
			if len(replies) != 2 || !slices.Contains(replies[0], camel.OpReleaseCall) || !slices.Contains(replies[1], camel.OpApplyCharging) {
				t.Errorf("the replies are %v", replies)
			}
			logged := string(must(proto.Marshal(s.log[len(s.log)-1])))
			if _, failure, _ := strings.Cut(logged, "failed: line "); !strings.Contains(failure, bad.failure) {
				t.Errorf("the failure is %.100q, want %q in it", failure, bad.failure)
			}
		})
	}
}

// BenchmarkACallBehindABadScript reports how long a prepaid call waits for its decision when a script's call is just
// ahead of it in the shard's batch, and the most heap that the process has had. "none" is a script that does nothing.
func BenchmarkACallBehindABadScript(b *testing.B) {
	measure := func(name, body string) {
		b.Run(name, func(b *testing.B) {
			s, inputs := besideAScript(b, body)
			d := s.draft(s.state, 1)
			var waits []time.Duration
			b.ReportAllocs()
			for b.Loop() {
				start := time.Now() //nolint:forbidigo // The wait is what is measured.
				d.Start(s.state, 1, "n1", s.now, start)
				d.Take("n1", 1, inputs[0], 0)
				d.Take("n1", 1, inputs[1], 0)
				waits = append(waits, time.Since(start)) //nolint:forbidigo // As above.
			}
			if taken, _ := d.Taken(home, "n1", 1); taken != inputs[1].GetNumber() {
				b.Fatal("the calls were not decided")
			}
			slices.Sort(waits)
			for unit, percent := range map[string]int{"median-ms": 50, "p99-ms": 99, "worst-ms": 100} {
				b.ReportMetric(waits[(len(waits)-1)*percent/100].Seconds()*1000, unit)
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapSys>>20), "heap-MiB")
		})
	}
	measure("none", "pass")
	for _, bad := range badScripts {
		measure(bad.name, bad.body)
	}
}
