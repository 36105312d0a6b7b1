package engine

import (
	"errors"
	"fmt"
	"runtime/debug"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/tcap"
)

const failedNote = "the service failed"

// recovery says how much of a call's logic a decision leaves out, because it has failed with more of it.
type recovery uint8

const (
	noRecovery recovery = iota
	// releasing releases the call, and tells its service only that it is over. A new call gets its fallback.
	releasing
	// abandoning does not run the service at all. Its Kind gives back what the call holds.
	abandoning
	// closing does not run the dialogue either. The SSP's next message gets a P-Abort.
	closing
)

// decide makes one decision, whole or not at all. A bug that one message sets off then costs at most that
// message's call, where a crash would take down each leader in turn as the edge sent it again.
func (d *Draft) decide(p Partition, work func(*decision) error) (made bool) {
	d.bench.inCall, d.bench.inBegin = 0, false
	err := d.attempt(p, noRecovery, work)
	if err == nil {
		return true
	}
	d.metrics.Report(metrics.DecisionFailed, err)
	call, begin := d.bench.inCall, d.bench.inBegin
	if call == 0 && !begin {
		return false
	}
	if d.attempt(p, releasing, work) == nil || d.attempt(p, abandoning, work) == nil {
		return true
	}
	if !begin {
		work = func(x *decision) error { return x.closeFailed(call) }
	}
	return d.attempt(p, closing, work) == nil
}

// attempt rolls the draft back to where it began, if the work fails or writes above the cluster's level.
func (d *Draft) attempt(p Partition, r recovery, work func(*decision) error) (err error) {
	saved := d.savepoint()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
		if err != nil {
			d.rollBack(saved)
		}
	}()
	d.bench.scratch = d.bench.scratch[:0]
	d.bench.decision = decision{Draft: d, partition: p, recovery: r}
	if err := work(&d.bench.decision); err != nil {
		return err
	}
	return d.Level().Permits(batchDescriptor, d.events[saved.events:])
}

// savepoint is where a draft stood before a decision. Its layers each keep their own.
type savepoint struct {
	events, timers int
	adopted        *pb.CatalogVersion
}

func (d *Draft) savepoint() savepoint {
	for _, l := range d.layers() {
		l.savepoint()
	}
	return savepoint{len(d.events), len(d.newTimers), d.adopted}
}

func (d *Draft) rollBack(to savepoint) {
	for _, l := range d.layers() {
		l.rollBack()
	}
	d.events, d.newTimers, d.adopted = d.events[:to.events], d.newTimers[:to.timers], to.adopted
}

// abortBegin answers a Begin that cannot even be given its fallback, and records what little is known of it.
func (x *decision) abortBegin(route []byte, begin tcap.Message) error {
	began := x.now.Wall.Add(-x.age).UnixMilli()
	cdr := &pb.CDR{Setup: &pb.Setup{Began: began}, Ended: began, Ending: string(dialogue.Failed), Note: failedNote}
	if err := x.record(x.nextSerial(), cdr); err != nil {
		return err
	}
	return x.reply(route, tcap.NewPAbort(begin.OTID, tcap.ResourceLimitation), x.input)
}

// closeFailed settles a call whose dialogue cannot be run.
func (x *decision) closeFailed(id DialogueID) error {
	m, err := x.takeUp(id)
	if m == nil {
		return err
	}
	if !lingers(&m.call) {
		m.pending.Record = newCDR(&m.setup, dialogue.Over{Ending: dialogue.Failed, Ended: x.now.Wall, Estimated: true})
	}
	return m.finish()
}

// abandon has the call's Kind give back what the call holds, and reports whether that was anything.
func (m *move) abandon() bool {
	before := len(m.x.events)
	if abandon := m.service.Kind.Abandon; abandon != nil {
		abandon(m.tx, m.serviceCall())
	}
	return len(m.x.events) > before
}

// settleAbandoned ends the call in place of its service.
func (m *move) settleAbandoned() {
	m.pending.Wake = 0
	m.tx.Bill(services.Bill{})
	m.abandon()
	m.tx.bill.Note = failedNote
}

var errLeftover = errors.New("the call is over, and its service still holds a reservation or a row for it")
