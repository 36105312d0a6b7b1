package engine_test

import (
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/stack/camel"
)

// BenchmarkAPrepaidCall decides and commits the messages of a short call as a leader does, one in each batch.
func BenchmarkAPrepaidCall(b *testing.B) {
	s := newShard(b)
	must(s.accounts().TopUp(b.Context(), subscriber, "second", services.Money(b.N)*services.Unit))
	state, opening := s.state.Clone(), len(s.log)
	for range b.N {
		s.place(camel.CAP2, 5*time.Second, 2)
	}
	batches := s.log[opening:]
	inputs := make([]*pb.Input, len(batches))
	for i, batch := range batches {
		if taken := batch.GetEvents()[0].GetInputTaken(); taken != nil {
			inputs[i] = inputOf(taken.GetSignal())
			inputs[i].Partition, inputs[i].Number = uint32(home), taken.GetSequence().GetNumber()
		}
	}

	d := s.draft(state, 1)
	b.ReportAllocs()
	b.ResetTimer()
	for i, batch := range batches {
		d.Start(state, 1, "n1", engine.DecodeLogTime(batch.GetPosition().GetLogTime()), time.UnixMilli(batch.GetWallTime()))
		if inputs[i] != nil {
			d.Take("n1", 1, inputs[i], 0)
		} else {
			d.Confirm(pb.RefOf(home, batch.GetEvents()[0].GetEffectDone()))
		}
		must(0, state.Absorb(d.Batch().Head, d.State))
	}
	if state.Digest() != s.state.Digest() {
		b.Error("the calls went another way")
	}
}
