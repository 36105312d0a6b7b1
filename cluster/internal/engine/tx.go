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

var errNoSession = errors.New("a command has no call to send for or to wake")

// Tx is the engine's part of services.CallTx.
type Tx interface {
	services.Tx
	ActAs(*services.Kind)
	FeatureLevel() uint32
	Respond(result uint32)
}

// serviceTx is a decision as a service sees it.
type serviceTx struct {
	serviceRows
	decision *Decision
	kind     *services.Kind
	session  *Session // nil for a command
	bill     services.Bill
	billed   bool
	author   string // of a command
	// responseDue means that an outside server's request waits for Respond.
	responseDue bool
}

func (x *Decision) begin(kind *services.Kind) *serviceTx {
	tx := &x.arena.tx
	*tx = serviceTx{serviceRows: tx.serviceRows, decision: x, kind: kind}
	tx.reset(x.draft.State, x.partition, kind)
	return tx
}

func (tx *serviceTx) ActAs(kind *services.Kind) { tx.kind, tx.owner = kind, kind }

func (tx *serviceTx) Now() time.Time { return tx.decision.Arrived() }

// FeatureLevel is what services.FeatureLevel returns.
func (tx *serviceTx) FeatureLevel() uint32 { return uint32(tx.decision.draft.Level()) }

func (tx *serviceTx) Bill(bill services.Bill) { tx.bill, tx.billed = bill, true }

func (tx *serviceTx) Record(fact proto.Message) { tx.fail(tx.record(fact)) }

func (tx *serviceTx) record(fact proto.Message) error {
	x := tx.decision
	encoded, err := x.packForLog(fact)
	if err != nil {
		return err
	}
	x.arena.fact = pb.ServiceFact{Kind: tx.kind.Name, Fact: encoded, Author: tx.author}
	if err := x.emitMessage(pb.FactServiceFact, &x.arena.fact); err != nil {
		return err
	}
	// An abandoned session must be settled even if its rows are already wrong.
	if tx.kind.Check == nil || x.recovery >= Abandoning {
		return nil
	}
	return tx.kind.Check(&tx.serviceRows, encoded)
}

func (tx *serviceTx) Send(request services.ExternalRequest) {
	if tx.session == nil {
		tx.fail(errNoSession)
		return
	}
	tx.fail(tx.session.sendExternalRequest(tx.kind, request))
}

func (tx *serviceTx) WakeIn(d time.Duration) {
	switch {
	case tx.session == nil:
		tx.fail(errNoSession)
	case d <= 0:
		tx.session.setWake(0)
	default:
		tx.session.setWake(tx.decision.Now().Add(max(d, time.Millisecond)))
	}
}

func (tx *serviceTx) Warn(err error) {
	tx.decision.Metrics().Report(metrics.ServiceWarning, fmt.Errorf("%s: %w", tx.kind.Name, err))
}

// fail has the decision rolled back, unless the error is nil.
func (tx *serviceTx) fail(err error) { tx.err = errors.Join(tx.err, err) }
