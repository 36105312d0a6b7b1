package simulation

import (
	"fmt"
	"slices"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
)

// unfinishedWork names something that is not over yet, if anything is.
func (w *world) unfinishedWork() string {
	for _, c := range w.network.calls {
		if !c.Done() && !c.Vanished() {
			return fmt.Sprintf("%v goes on at the switch", c)
		}
	}
	for _, n := range w.nodes {
		if n.activeFaults > 0 || n.process.ingress.Backlog()+len(n.spool)+len(n.process.records) > 0 {
			return fmt.Sprintf("%v has work left", n)
		}
	}
	for _, g := range w.groups {
		if calls := g.state.LiveCalls() + g.state.LingeringCalls(); calls > 0 {
			return fmt.Sprintf("%v still has %d calls", g, calls)
		}
		for effect := range g.state.Outbox() {
			return fmt.Sprintf("%v has not delivered effect %d/%d", g, effect.Partition(), effect.Number())
		}
	}
	if w.operator.waiting > 0 {
		return "a client has no answer"
	}
	return ""
}

// verdict judges a history that has come to rest.
func (w *world) verdict() {
	for _, c := range w.network.calls {
		w.judgeCall(c)
	}
	for _, a := range w.operator.accounts {
		w.judgeAccount(a)
	}
	for _, g := range w.groups {
		w.judgeShard(g)
	}
	incidents := w.metrics.Counts()
	for incident, n := range incidents {
		w.counts["incident: "+string(incident)] += int(n)
	}
	if incidents[metrics.DecisionFailed] > 0 {
		w.failf(0, "a decision failed:\n%s", &w.incidents)
	}
}

func (w *world) judgeAccount(a *account) {
	want := a.asked
	for _, c := range w.network.calls {
		if c.account == a {
			want -= services.Money(c.cdr.GetCharge())
		}
	}
	if a.final.Balance != want || a.final.Reserved != 0 || want < 0 {
		w.failf(4, "account %s has %v with %v reserved, and should have %v with none", a.number, a.final.Balance, a.final.Reserved, want)
	}
}

// judgeShard replays the whole log, and compares it with every snapshot that was taken and every replica's end.
func (w *world) judgeShard(g *group) {
	for _, n := range g.voters {
		r := g.replicaAt(n)
		r.catchUp()
		r.noteHash(r.state, r.applied)
	}
	slices.SortStableFunc(g.hashes, func(a, b stateHash) int { return a.applied - b.applied })
	state, applied, want := engine.NewState(catalog.BuiltinKinds()), 0, ""
	var facts [][]byte
	for _, got := range g.hashes {
		for ; applied < got.applied; applied++ {
			if record := g.log[applied].record; record != nil {
				facts, want = append(facts, w.replay(state, record)...), ""
			}
		}
		if want == "" {
			var err error
			want, err = state.Hash()
			w.check(err)
			w.audit(state, facts)
		}
		w.counts["log: hashes compared"]++
		if got.hash != want {
			w.failf(5, "after %d entries of %v, %v differs from a replay", applied, g, got.node)
		}
	}
	if unused := state.Unused(); len(unused) > 0 {
		w.failf(0, "%v keeps the catalog's versions %v, which no call has", g, unused)
	}
}

// replay applies a record, and returns its prepaid facts.
func (w *world) replay(state *engine.State, record []byte) (facts [][]byte) {
	batch, applied := w.apply(state, record)
	for _, event := range batch.GetEvents() {
		if fact := event.GetServiceFact(); applied && fact.GetKind() == "prepaid" {
			facts = append(facts, fact.GetFact())
		}
	}
	return facts
}

// audit checks the books at a moment when calls may be up.
func (w *world) audit(state *engine.State, facts [][]byte) {
	books, err := prepaid.Audit(slices.Values(facts), func(yield func(string, []byte) bool) {
		for _, image := range w.images(state) {
			for _, row := range image.GetRows() {
				if !yield(row.GetKey(), row.GetValue()) {
					return
				}
			}
		}
	})
	w.counts["log: audits"]++
	if err != nil || books.Faults > 0 {
		w.failf(4, "the audit at %v says %q, %v", state.Position(), books.Findings, err)
	}
}

// images returns the records of a state's snapshot that follow its position.
func (w *world) images(state *engine.State) (images []*pb.PartitionImage) {
	position := true
	for record, err := range state.Snapshot() {
		w.check(err)
		if !position {
			images = append(images, decode[pb.PartitionImage](w, record))
		}
		position = false
	}
	return images
}
