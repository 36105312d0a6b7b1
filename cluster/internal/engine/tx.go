package engine

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

var errNoCall = errors.New("a command has no call to send for or to wake")

// serviceTx is a decision as a service sees it.
type serviceTx struct {
	serviceRows
	decision *decision
	kind     *services.Kind
	move     *move // nil for a command
	bill     services.Bill
	billed   bool
	author   string // of a command
}

func (x *decision) begin(kind *services.Kind) *serviceTx {
	tx := &x.bench.tx
	*tx = serviceTx{serviceRows: tx.serviceRows, decision: x, kind: kind}
	tx.reset(x.State, x.partition)
	return tx
}

func (tx *serviceTx) Now() time.Time { return tx.decision.now.Wall.Add(-tx.decision.age) }

// FeatureLevel is what services.FeatureLevel returns.
func (tx *serviceTx) FeatureLevel() uint32 { return uint32(tx.decision.Level()) }

func (tx *serviceTx) Bill(bill services.Bill) { tx.bill, tx.billed = bill, true }

func (tx *serviceTx) Record(fact proto.Message) {
	b := &tx.decision.bench
	encoded, err := tx.decision.packForLog(fact)
	if err == nil {
		b.fact = pb.ServiceFact{Kind: tx.kind.Name, Fact: encoded, Author: tx.author}
		err = tx.decision.emitMessage(pb.FactServiceFact, &b.fact)
	}
	// An abandoned call must be settled even if its account is already wrong.
	if err == nil && tx.kind.Check != nil && tx.decision.recovery < abandoning {
		err = tx.kind.Check(&tx.serviceRows, encoded)
	}
	tx.err = errors.Join(tx.err, err)
}

func (tx *serviceTx) Send(e services.ExternalRequest) {
	if tx.inCall() {
		tx.err = errors.Join(tx.err, tx.move.sendExternalRequest(e))
	}
}

func (tx *serviceTx) WakeIn(d time.Duration) {
	switch {
	case !tx.inCall():
	case d <= 0:
		tx.move.pending.Wake = 0
	default:
		tx.move.pending.Wake = (tx.decision.now.Steady + max(d, time.Millisecond)).Milliseconds()
	}
}

func (tx *serviceTx) Warn(err error) {
	tx.decision.metrics.Report(metrics.ServiceWarning, fmt.Errorf("%s: %w", tx.kind.Name, err))
}

func (tx *serviceTx) inCall() bool {
	if tx.move == nil {
		tx.err = errors.Join(tx.err, errNoCall)
	}
	return tx.move != nil
}
