package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster"
	"scpnode/internal/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
)

// books are the cluster's side of the story.
type books struct {
	charges  map[services.Number][]services.Money // of the CDRs, by called number
	accounts map[services.Number]prepaid.Account
}

// finish ends the calls, and holds the cluster to them.
func (s *Stage) finish() *Report {
	s.Say("Letting the calls end, and comparing the cluster's books with the switch's record.")
	s.load.finish()
	r := &Report{Drill: s.drill.Name, About: s.drill.Short, Began: s.began.UTC(), Nodes: s.drill.Nodes, Problems: []string{}}
	b := s.readBooks()
	s.awaitAgreement()
	if !s.Check(nil) {
		r.Problems = append(r.Problems, s.shorten(context.Cause(s.ctx).Error()))
	}
	r.DurationMs, r.Events = time.Since(s.began).Milliseconds(), s.events
	if b != nil {
		s.load.judge(r, b)
	} else {
		r.Calls, r.Problems = len(s.load.calls), append(r.Problems, "the drill broke off, so the calls and the money were not judged")
	}
	s.load.chart(r)
	return r
}

// readBooks returns nil if the cluster cannot be read.
func (s *Stage) readBooks() *books {
	client := s.Client()
	s.Await(func() error {
		overview, err := client.Cluster(s.ctx)
		if err == nil && overview.Dialogues > 0 {
			err = fmt.Errorf("%d dialogues, with their reservations, outlived their calls by a minute", overview.Dialogues)
		}
		return err
	})

	// The archive follows the log, so the CDR of one more call comes after all others. It has no account.
	last := scriptOf(len(s.load.calls))
	last.Calling = "447700900999"
	s.Await(func() error {
		if record := s.load.sw.Place(s.ctx, last, sim.Play{}); record.Failure != "" || (&call{record: record}).refused() {
			return fmt.Errorf("the last call was not taken: %+v", record)
		}
		return nil
	})
	b := &books{accounts: map[services.Number]prepaid.Account{}}
	s.Await(func() error {
		cdrs, err := client.AllCDRs(s.ctx)
		b.charges = map[services.Number][]services.Money{}
		for _, cdr := range cdrs {
			b.charges[cdr.Called] = append(b.charges[cdr.Called], cdr.Charge)
		}
		if err == nil && b.charges[services.Number(last.Called)] == nil {
			err = errors.New("the last call has no CDR")
		}
		return err
	})
	for _, account := range accounts() {
		s.Await(func() (err error) {
			b.accounts[account], err = client.Account(s.ctx, account)
			return err
		})
	}
	if !s.Check(nil) {
		return nil
	}
	return b
}

// awaitAgreement waits until every replica has the same state.
func (s *Stage) awaitAgreement() {
	s.Await(func() error {
		var all []cluster.StateHash
		for _, n := range s.present() {
			hashes, err := s.Client().At(n.Admin).StateHashes(s.ctx)
			if err != nil {
				return err
			}
			all = append(all, hashes...)
		}
		if all = slices.Compact(all); len(all) != 1 {
			return fmt.Errorf("the replicas do not agree: %v", all)
		}
		return nil
	})
}
