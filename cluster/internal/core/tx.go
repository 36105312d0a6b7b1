package core

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/services"
)

var errNoCall = errors.New("a command has no call to send for or to wake")

// serviceTx is a decision as a service sees it.
type serviceTx struct {
	serviceRows
	decision *decision
	kind     *services.Kind
	move     *move // nil for a command
	bill     *services.Bill
	author   string // of a command
}

func (x *decision) begin(kind *services.Kind) *serviceTx {
	return &serviceTx{serviceRows: serviceRows{state: x.State, partition: x.partition}, decision: x, kind: kind}
}

func (tx *serviceTx) Now() time.Time { return tx.decision.now.Wall.Add(-tx.decision.age) }

func (tx *serviceTx) Bill(bill services.Bill) { tx.bill = &bill }

func (tx *serviceTx) Record(fact proto.Message) {
	encoded, err := pb.Marshal(fact)
	if err == nil {
		err = tx.decision.emit(&pb.Event{Fact: &pb.Event_ServiceFact{ServiceFact: &pb.ServiceFact{Kind: tx.kind.Name, Fact: encoded, Author: tx.author}}})
	}
	tx.err = errors.Join(tx.err, err)
}

func (tx *serviceTx) Send(e services.Errand) {
	if tx.inCall() {
		tx.err = errors.Join(tx.err, tx.move.sendErrand(e))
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
	tx.decision.tally.Report(tally.ServiceWarning, fmt.Errorf("%s: %w", tx.kind.Name, err))
}

func (tx *serviceTx) inCall() bool {
	if tx.move == nil {
		tx.err = errors.Join(tx.err, errNoCall)
	}
	return tx.move != nil
}
