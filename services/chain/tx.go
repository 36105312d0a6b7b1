package chain

import (
	"cmp"
	"slices"
	"time"

	"scpnode/services"
	"scpnode/services/chain/internal/pb"
)

// stageTx is the decision as one stage sees it. The stages share the call's one timer and its one CDR.
type stageTx struct {
	services.CallTx
	run    *run
	active *pb.Active
}

// txOf lends the decision to a stage. The caller takes it back with ActAs.
func (r *run) txOf(a *pb.Active) services.Tx {
	r.tx.ActAs(r.stages[a.GetStage()].kind)
	r.stageTx = stageTx{CallTx: r.tx, run: r, active: a}
	return &r.stageTx
}

func (r *run) ownsTimer(a *pb.Active) bool { return r.row.GetTimerOwner() == a.GetStage()+1 }

// WakeIn keeps a stage from stopping another's timer.
func (tx *stageTx) WakeIn(d time.Duration) {
	r := tx.run
	owned := r.ownsTimer(tx.active)
	switch {
	case d > 0:
		r.row.TimerOwner = tx.active.GetStage() + 1
		r.changed = r.changed || !owned
	case owned:
		r.row.TimerOwner, r.changed = 0, true
	default:
		return
	}
	r.tx.WakeIn(d)
}

// Bill adds to the call's bill. As for a service on its own, only the first from Over on counts.
func (tx *stageTx) Bill(bill services.Bill) {
	a, row := tx.active, &tx.run.row
	if !a.GetEnded() || a.GetBilled() {
		return
	}
	a.Billed, tx.run.changed = true, true
	row.Account = cmp.Or(string(bill.Account), row.GetAccount())
	row.Tariff = cmp.Or(bill.Tariff, row.GetTariff())
	row.Charge += int64(bill.Charge)
	if stage := int(a.GetStage()); stage < len(row.GetNotes()) {
		row.Notes[stage] = bill.Note
	}
}

// billIfDue completes the CDR of a call that is over, unless a stage has a timer and has yet to bill.
func (r *run) billIfDue() {
	unbilled := func(a *pb.Active) bool { return r.ownsTimer(a) && !a.GetBilled() }
	if !r.row.GetOver() || r.row.GetBilled() || slices.ContainsFunc(r.row.GetActive(), unbilled) {
		return
	}
	r.row.Billed = true
	r.tx.Bill(services.Bill{
		Account: services.Number(r.row.GetAccount()), Tariff: r.row.GetTariff(),
		Charge: services.Money(r.row.GetCharge()), Note: r.note(r.row.GetNotes()),
	})
}
