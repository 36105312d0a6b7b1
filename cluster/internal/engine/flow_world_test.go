package engine_test

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/dialogue"
	"scpnode/internal/lab/scripttest"
	"scpnode/internal/lab/testkit/scenario"
	"scpnode/internal/modules"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// flowWorld is a scenario.World of one shard, in simulated time.
type flowWorld struct {
	*testing.T
	run            scenario.Run
	catalogVersion *catalogs.Parsed
	setup          *scripttest.Setup // the time, the ported numbers and the tables
	// rebuild, if set, replaces the state and the leader after every batch.
	rebuild func(*flowWorld) *engine.State

	state   *engine.State
	draft   *engine.Draft
	now     engine.LogTime
	metrics *metrics.Recorder
	log     [][]byte
	// hashes has the state's after each batch.
	hashes []string

	inbox            [scenario.Parties][][]byte
	toSwitch         []byte
	externalRequests []*pb.Effect
	asked            *pb.Effect
	records          []*pb.CDR
	result           []byte
	callPartition    engine.Partition
}

func newFlowWorld(t *testing.T, suite *scenario.Suite, run scenario.Run, rebuild func(*flowWorld) *engine.State) *flowWorld {
	w := newWorld(t, suite.Catalog, suite.Source, &scripttest.Setup{Start: scripttest.DefaultStart}, rebuild)
	w.run = run
	return w
}

func newWorld(t *testing.T, c *catalog.Catalog, source []byte, setup *scripttest.Setup, rebuild func(*flowWorld) *engine.State) *flowWorld {
	w := &flowWorld{
		T: t, catalogVersion: &catalogs.Parsed{Catalog: c, Version: 1, Source: source}, setup: setup, rebuild: rebuild,
		state: engine.NewState(modules.All.Kinds()), now: engine.LogTimeAt(time.Second), metrics: metrics.New(slog.New(slog.DiscardHandler)),
	}
	w.draft = w.newDraft()
	w.commit(func(d *engine.Draft) { d.Adopt(w.catalogVersion) })
	return w
}

func (w *flowWorld) newDraft() *engine.Draft {
	return engine.NewDraft(ss7.NewProtocols(w), engine.NewCatalogCache(catalogs.Parser(w.parse).Read), w.metrics)
}

func (w *flowWorld) parse(source []byte) (*catalog.Catalog, error) {
	if !bytes.Equal(source, w.catalogVersion.Source) {
		return parse(source)
	}
	return w.catalogVersion.Catalog, nil // to read it at every step would take most of the test's time
}

func (w *flowWorld) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *flowWorld) Now() time.Time {
	return w.setup.Start.Add(w.now.SinceStart())
}

func (w *flowWorld) Ported(n services.Number) (number.Digits, bool) { return w.setup.RoutingNumber(n) }

func (w *flowWorld) Lookup(n services.Number, _ time.Time) (number.Digits, bool) { return w.Ported(n) }

func (w *flowWorld) Tables() services.Tables { return w.setup.Tables }

// commit decides a batch, and then delivers its effects in a second.
func (w *flowWorld) commit(decide func(*engine.Draft)) {
	w.draft.Start(w.state, 1, "n1", w.now, w.Now())
	w.draft.Raise(feature.Latest)
	decide(w.draft)
	payload := w.draft.Batch().Append(nil)
	batch, err := apply(w.state, payload)
	w.check(err)
	w.log = append(w.log, payload)
	if w.rebuild != nil {
		w.state, w.draft = w.rebuild(w), w.newDraft()
	}
	w.hashes = append(w.hashes, must(w.state.Hash()))
	for _, event := range batch.GetEvents() {
		switch effect := event.GetEffectQueued(); {
		case event.GetCallRecorded() != nil:
			w.records = append(w.records, event.GetCallRecorded())
		case effect.GetExternalRequest() != nil:
			w.externalRequests = append(w.externalRequests, effect)
		case effect.GetSignal() != nil:
			party := effect.GetSignal().GetRoute().GetSwitchPointCode()
			w.inbox[party] = append(w.inbox[party], effect.GetSignal().GetTcap())
		case effect != nil:
			w.result = effect.GetResult()
		}
	}
}

// take decides an input, and confirms what has been sent since the last.
func (w *flowWorld) take(p engine.Partition, input *pb.Input) {
	w.commit(func(d *engine.Draft) {
		for ref, encoded := range w.state.Outbox() {
			effect := &pb.Effect{}
			w.check(proto.Unmarshal(encoded, effect))
			if effect.GetExternalRequest() == nil {
				d.Confirm(ref)
			}
		}
		if !d.Opened(p) {
			d.Open(p, []byte("0123456789abcdef"))
		}
		taken, _ := d.Taken(p, "n1", 1)
		input.Partition, input.Number = uint32(p), taken+1
		d.Take("n1", 1, input, 0)
	})
}

func (w *flowWorld) Send(from scenario.Party, m tcap.Message) {
	route := &pb.Route{Node: "n1", Incarnation: 1, SwitchPointCode: uint32(from)}
	if from == scenario.Switch && w.run.From != nil {
		route.SwitchAddress = must(w.run.From.Append(nil))
	}
	if m.Type == tcap.Begin {
		a, refusal := ss7.Admit(w.catalogVersion, w, route, m, w.Now())
		if refusal != nil {
			w.Fatal(refusal.Cause)
		}
		w.callPartition = a.Partition()
		if from == scenario.Switch && w.answerWithoutLog(a) {
			return
		}
	}
	w.take(w.callPartition, inputOf(&pb.Signal{Route: route, Tcap: must(m.Append(nil))}))
}

// answerWithoutLog does what the front end does for a call that needs no shard.
func (w *flowWorld) answerWithoutLog(a *ss7.Admission) bool {
	name, instruction := w.catalogVersion.Exempt(a.Setup, a.Call)
	var note string
	if stateless, ok := a.Service.Logic.(services.Stateless); ok && instruction == nil {
		name = a.Service.Name
		instruction, note = stateless.Answer(a.Call, w)
	}
	if instruction == nil {
		return false
	}
	reply, cdr, err := a.AnswerAtOnce(&dialogue.Dialogue{}, name, instruction, w.Now())
	w.check(err)
	w.inbox[scenario.Switch], cdr.Note = [][]byte{must(reply.Append(nil))}, note
	w.take(w.callPartition, &pb.Input{Body: &pb.Input_AnsweredAtEdge{AnsweredAtEdge: cdr}})
	return true
}

func (w *flowWorld) Return() {
	w.take(w.callPartition, inputOf(&pb.Signal{Tcap: w.toSwitch, Returned: true}))
}

func (w *flowWorld) Wait(d time.Duration) error {
	for until := w.now.Add(d); ; {
		if !w.fireBy(until) {
			w.now = until
			return nil
		}
		if err := w.Unread(false); w.now < until && (err != nil || len(w.records) > 0) {
			return fmt.Errorf("the SCP acted %v too soon", until.Sub(w.now))
		}
	}
}

// fireBy fires the first timer, if one is due by a time.
func (w *flowWorld) fireBy(until engine.LogTime) bool {
	due := slices.DeleteFunc(slices.Collect(w.state.Timers()), func(t engine.Timer) bool { return t.Due > until })
	if len(due) == 0 {
		return false
	}
	next := slices.MinFunc(due, func(a, b engine.Timer) int { return cmp.Compare(a.Due, b.Due) })
	w.now = next.Due
	w.commit(func(d *engine.Draft) { d.Fire(next) })
	return true
}

func (*flowWorld) Late() time.Duration { return 0 }

func shift[T any](queue *[]T) (first T, found bool) {
	found = len(*queue) > 0
	if found {
		first, *queue = (*queue)[0], (*queue)[1:]
	}
	return first, found
}

func (w *flowWorld) Receive(at scenario.Party) (tcap.Message, bool) {
	encoded, found := shift(&w.inbox[at])
	if !found {
		return tcap.Message{}, false
	}
	if at == scenario.Switch {
		w.toSwitch = encoded
	}
	return must(tcap.Decode(encoded)), true
}

func (w *flowWorld) Unread(over bool) error {
	switch messages := slices.Concat(w.inbox[:]...); {
	case len(messages)+len(w.externalRequests) > 0:
		return fmt.Errorf("the SCP has also sent %d Diameter requests, and the TCAP messages %x", len(w.externalRequests), messages)
	case w.metrics.Counts()[metrics.DecisionFailed] > 0:
		return fmt.Errorf("a decision has failed: %v", w.metrics.Counts())
	case over && len(w.records)+int(w.state.LiveCalls()+w.state.LingeringCalls()) > 0:
		return fmt.Errorf("the call is still held, or has the further CDRs %v", w.records)
	}
	return nil
}
