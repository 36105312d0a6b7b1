package drill

import (
	"context"
	"fmt"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/number"
)

// books are the cluster's side of the story.
type books struct {
	charges  map[services.Number][]services.Money // of the CDRs, by called number
	accounts map[services.Number]accounts.Account
}

// finish ends the calls, and holds the cluster to them.
func (s *Stage) finish() *Report {
	s.Say("Letting the calls end, and comparing the cluster's books with the switch's record.")
	s.load.finish()
	r := &Report{Drill: s.drill.Name, About: s.drill.Short, Began: s.began.UTC(), Nodes: s.drill.Nodes, Shards: s.drill.Shards, Problems: []string{}}
	b := s.readBooks()
	s.awaitAgreement()
	if !s.Check(nil) {
		r.Problems = append(r.Problems, s.shorten(context.Cause(s.ctx).Error()))
	}
	r.DurationMs, r.Events = time.Since(s.began).Milliseconds(), s.events
	if b != nil {
		s.load.judge(r, b)
	} else {
		s.load.judgeWithoutBooks(r)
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

	markers := s.placeMarkers()
	b := &books{accounts: map[services.Number]accounts.Account{}}
	s.Await(func() error {
		cdrs, err := client.AllCDRs(s.ctx)
		b.charges = map[services.Number][]services.Money{}
		for _, cdr := range cdrs {
			b.charges[cdr.Called] = append(b.charges[cdr.Called], cdr.Charge)
		}
		for shard, called := range markers {
			if err == nil && b.charges[called] == nil {
				err = fmt.Errorf("the last call of shard %d has no CDR", shard)
			}
		}
		return err
	})
	for _, account := range Accounts() {
		s.Await(func() (err error) {
			b.accounts[account], err = accounts.Get(s.ctx, client, account)
			return err
		})
	}
	if !s.Check(nil) {
		return nil
	}
	return b
}

// placeMarkers places one more call on each shard, from a number with no account, and returns the called numbers.
// A shard's archive follows its log, so that call's CDR comes after all others.
func (s *Stage) placeMarkers() map[int]services.Number {
	markers := map[int]services.Number{}
	for n := 0; len(markers) < s.drill.Shards; n++ {
		script := scriptOf(len(s.load.calls) + n)
		script.Calling = number.Digits(fmt.Sprint(447700900500 + n))
		shard := s.load.shardOf(script.Calling)
		if markers[shard] != "" {
			continue
		}
		markers[shard] = services.Number(script.Called)
		s.Await(func() error {
			if record := s.load.sw.Place(s.ctx, script, sim.Play{}); record.Failure != "" || (&call{record: record}).refused() {
				return fmt.Errorf("the last call of shard %d was not taken: %+v", shard, record)
			}
			return nil
		})
	}
	return markers
}

// awaitAgreement waits until all replicas of each shard have the same state.
func (s *Stage) awaitAgreement() {
	s.Await(func() error {
		seen := map[int]cluster.StateHash{}
		for _, n := range s.present() {
			hashes, err := s.Client().At(n.Admin).StateHashes(s.ctx)
			if err != nil {
				return err
			}
			for _, hash := range hashes {
				if other, known := seen[hash.Shard]; known && other != hash {
					return fmt.Errorf("the replicas do not agree: %s has %+v, and another %+v", n.ID, hash, other)
				}
				seen[hash.Shard] = hash
			}
		}
		if len(seen) != s.drill.Shards {
			return fmt.Errorf("the nodes hold %d of %d shards", len(seen), s.drill.Shards)
		}
		return nil
	})
}
