package camel

import (
	"slices"
	"testing"

	"scpnode/internal/lab/testkit"
)

func BenchmarkDecodeLiveInitialDP(b *testing.B) {
	corpus := testkit.Corpus(b)
	at := slices.IndexFunc(corpus, func(v testkit.Vector) bool { return v.ID == "ask42277-f2.arg1" })
	if at < 0 {
		b.Fatal("the corpus lacks the vector")
	}
	benchmarkDecode(b, CAP3, OpInitialDP, corpus[at].Bytes)
}

func benchmarkDecode(b *testing.B, v Variant, op Opcode, parameter []byte) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := DecodeArgument(v, op, parameter); err != nil {
			b.Fatal(err)
		}
	}
}

// chargedCall holds the messages that every prepaid call has.
var chargedCall = []Operation{
	mobileCall,
	&RequestReportBCSMEvent{BCSMEvents: []BCSMEvent{
		{EventTypeBCSM: RouteSelectFailure, LegID: Leg2},
		{EventTypeBCSM: OCalledPartyBusy, LegID: Leg2},
		{EventTypeBCSM: ONoAnswer, LegID: Leg2},
		{EventTypeBCSM: OAnswer, MonitorMode: NotifyAndContinue, LegID: Leg2},
		{EventTypeBCSM: ODisconnect, MonitorMode: NotifyAndContinue, LegID: Leg1},
		{EventTypeBCSM: ODisconnect, LegID: Leg2},
		{EventTypeBCSM: OAbandon, MonitorMode: NotifyAndContinue, LegID: Leg1},
	}},
	lastGrant,
	&EventReportBCSM{EventTypeBCSM: OAnswer, LegID: Leg2, MessageType: Notification},
	&ApplyChargingReport{TimeDurationChargingResult: TimeDurationChargingResult{PartyToCharge: Leg1, TimeIfNoTariffSwitch: 300}},
}

func BenchmarkDecode(b *testing.B) {
	for _, op := range chargedCall {
		parameter, err := AppendArgument(nil, CAP4, op)
		if err != nil {
			b.Fatal(err)
		}
		b.Run(op.Opcode().String(), func(b *testing.B) { benchmarkDecode(b, CAP4, op.Opcode(), parameter) })
	}
}

func BenchmarkAppend(b *testing.B) {
	buffer := make([]byte, 0, 256)
	for _, op := range chargedCall {
		b.Run(op.Opcode().String(), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := AppendArgument(buffer, CAP4, op); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkCriticalExtensions(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		CriticalExtensions(CAP4, mobileCall)
	}
}

func TestAppendingDoesNotAllocate(t *testing.T) {
	buffer := make([]byte, 0, 256)
	for _, op := range chargedCall {
		if count := testing.AllocsPerRun(10, func() { _, _ = AppendArgument(buffer, CAP4, op) }); count > 0 {
			t.Errorf("%v: %v allocations", op.Opcode(), count)
		}
	}
}
