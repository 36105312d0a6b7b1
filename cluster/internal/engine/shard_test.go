package engine_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/internal/lab/sim"
	"scpnode/internal/modules"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

const (
	subscriber  = "447700900001"
	testCatalog = `
numbering: {country_code: "44"}
switches: [{name: any, variant: inap-cs1}]
services: [{name: prepaid, key: 1, prepaid: {grant: 30s, tariffs: {flat: {per_second: "0.0%d"}}}}]
`
)

var (
	home = engine.PartitionOf(subscriber)

	parse catalogs.Parser = func(source []byte) (*catalog.Catalog, error) {
		return catalog.Parse(source, modules.All.Kinds())
	}
)

// testShard decides and applies batches for one subscriber's partition.
type testShard struct {
	tb           testing.TB
	state        *engine.State
	log          []*pb.Batch
	payloads     [][]byte // of the log
	now          engine.LogTime
	outage       time.Duration // which log time has left out
	metrics      *metrics.Recorder
	calls        uint32
	catalogCache *engine.CatalogCache
	protocols    engine.Protocols
}

func resume(tb testing.TB, state *engine.State) *testShard {
	return &testShard{
		tb: tb, state: state, now: state.LogTime(), protocols: ss7.NewProtocols(nil),
		catalogCache: engine.NewCatalogCache(parse.Read), metrics: metrics.New(slog.New(slog.DiscardHandler)),
	}
}

// newShard has an account with 10.00.
func newShard(tb testing.TB) *testShard {
	s := resume(tb, engine.NewState(modules.All.Kinds()))
	s.commit(func(d *engine.Draft) { d.Open(home, []byte("0123456789abcdef")) })
	s.adopt(1)
	must(s.accounts().Put(tb.Context(), subscriber, "flat"))
	must(s.accounts().TopUp(tb.Context(), subscriber, "first", 10*services.Unit))
	return s
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func catalogVersion(version uint64) *catalogs.Parsed {
	return must(parse.Read(&pb.CatalogVersion{Version: version, Source: fmt.Appendf(nil, testCatalog, version)}))
}

func (s *testShard) adopt(version uint64) {
	s.commit(func(d *engine.Draft) { d.Adopt(catalogVersion(version)) })
}

func (s *testShard) draft(under *engine.State, leaderEpoch uint64) *engine.Draft {
	wall := time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC).Add(s.now.SinceStart() + s.outage)
	d := engine.NewDraft(s.protocols, s.catalogCache, s.metrics)
	d.Start(under, leaderEpoch, "n1", s.now, wall)
	return d
}

func pack(batch *pb.Batch) pb.PackedBatch { return must(pb.Skim(pb.Append(nil, batch))) }

// apply wipes the bytes that it has lent the state, as a replica's next batch would.
func apply(state *engine.State, payload []byte) (*pb.Batch, error) {
	lent, batch := bytes.Clone(payload), &pb.Batch{}
	defer clear(lent)
	return batch, errors.Join(proto.Unmarshal(payload, batch), state.Apply(must(pb.Skim(lent))))
}

// commit applies a batch through its encoded form, and returns its effects.
func (s *testShard) commit(decide func(*engine.Draft)) (effects []*pb.Effect) {
	s.tb.Helper()
	d := s.draft(s.state, 1)
	decide(d)
	payload := d.Batch().Append(nil)
	batch, err := apply(s.state, payload)
	if err != nil {
		s.tb.Fatal(err)
	}
	s.log, s.payloads = append(s.log, batch), append(s.payloads, payload)
	for _, event := range batch.GetEvents() {
		if effect := event.GetEffectQueued(); effect != nil {
			effects = append(effects, effect)
		}
	}
	return effects
}

func (s *testShard) take(input *pb.Input) []*pb.Effect {
	taken, _ := s.state.Taken(home, "n1", 1)
	input.Partition, input.Number = uint32(home), taken+1
	return s.commit(func(d *engine.Draft) { d.Take("n1", 1, input, 0) })
}

func (s *testShard) accounts() prepaid.Accounts {
	return prepaid.Accounts{Commander: s, Services: catalogVersion(1).Prepaid()}
}

func (*testShard) Partition(key string) uint8 { return engine.PartitionOf(key) }

func (s *testShard) Command(_ context.Context, kind, _ string, request, result proto.Message) error {
	effects := s.take(&pb.Input{Body: &pb.Input_Command{Command: &pb.Command{Kind: kind, Request: must(proto.Marshal(request))}}})
	return proto.Unmarshal(effects[0].GetResult(), result)
}

func signalOf(m tcap.Message) *pb.Input {
	return inputOf(&pb.Signal{Route: &pb.Route{Node: "n1", Incarnation: 1}, Tcap: must(m.Append(nil))})
}

func inputOf(s *pb.Signal) *pb.Input {
	return &pb.Input{Body: &pb.Input_Signal{Signal: pb.Append(nil, s)}}
}

func (s *testShard) newCall(variant camel.Variant, talk time.Duration) *sim.Call {
	s.calls++
	return sim.NewCall(sim.Script{Variant: variant, ServiceKey: 1, Calling: subscriber, Called: "442079460000", Ring: time.Second, Talk: talk}, s.calls)
}

// place begins a call, and takes it through that many events of its own.
func (s *testShard) place(variant camel.Variant, talk time.Duration, events int) {
	c := s.newCall(variant, talk)
	s.exchange(c, c.Begin())
	for range events {
		wait, _ := c.Next()
		s.now = s.now.Add(wait)
		s.exchange(c, c.Pass(wait))
	}
}

func (s *testShard) exchange(c *sim.Call, messages []tcap.Message) {
	for _, m := range messages {
		for _, effect := range s.take(signalOf(m)) {
			s.commit(func(d *engine.Draft) { d.Confirm(pb.RefOf(home, effect.GetNumber())) })
			s.exchange(c, c.Receive(must(tcap.Decode(effect.GetSignal().GetTcap()))))
		}
	}
}

// busyShard has calls in several phases and on two versions of the catalog, and replies that are unconfirmed.
func busyShard(tb testing.TB) *testShard {
	s := newShard(tb)
	s.place(camel.CAP2, 5*time.Second, 2) // over, for 0.05
	s.place(camel.CAP3, time.Hour, 2)     // in its second period, having paid 0.30
	s.adopt(2)
	s.place(camel.INAPCS1, time.Hour, 1) // talking, by our own clock
	s.place(camel.CAP4, time.Hour, 0)    // ringing
	s.take(signalOf(s.newCall(camel.CAP1, time.Hour).Begin()[0]))
	must(s.accounts().TopUp(tb.Context(), subscriber, "second", services.Unit))
	return s
}

func recordsOf(s *engine.State) (records [][]byte) {
	for record, err := range s.Snapshot() {
		records = append(records, bytes.Clone(must(record, err)))
	}
	return records
}

func restoreFrom(records [][]byte) (*engine.State, error) {
	return engine.Restore(modules.All.Kinds(), streamOf(records))
}

func streamOf(records [][]byte) func(func([]byte, error) bool) {
	return func(yield func([]byte, error) bool) {
		slices.Values(records)(func(record []byte) bool { return yield(record, nil) })
	}
}
