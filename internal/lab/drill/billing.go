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

// billing is what the cluster has charged, by its CDRs and its balances.
type billing struct {
	charges  map[services.Number][]services.Money // of the CDRs, by called number
	accounts map[services.Number]accounts.Account
}

// finish ends the calls, and compares the cluster's billing with the SSP's record of them.
func (r *Runner) finish() *Report {
	r.Logf("Letting the calls end, and comparing the cluster's books with the switch's record.")
	r.load.finish()
	report := &Report{
		Drill: r.drill.Name, About: r.drill.Short, Began: r.began.UTC(),
		Nodes: r.drill.Nodes, Shards: r.drill.Shards, Problems: []string{},
	}
	b := r.readBilling()
	r.awaitAgreement()
	if !r.Check(nil) {
		report.Problems = append(report.Problems, r.trimDir(context.Cause(r.ctx).Error()))
	}
	report.DurationMs, report.Events = time.Since(r.began).Milliseconds(), r.events
	if b != nil {
		r.load.judge(report, b)
	} else {
		r.load.judgeWithoutBilling(report)
	}
	r.load.chart(report)
	return report
}

// readBilling returns nil if the cluster cannot be read.
func (r *Runner) readBilling() *billing {
	client := r.Client()
	r.Await(func() error {
		overview, err := client.Cluster(r.ctx)
		if err == nil && overview.Dialogues > 0 {
			err = fmt.Errorf("%d dialogues, with their reservations, outlived their calls by a minute", overview.Dialogues)
		}
		return err
	})

	markers := r.placeMarkers()
	b := &billing{accounts: map[services.Number]accounts.Account{}}
	r.Await(func() error {
		cdrs, err := client.AllCDRs(r.ctx)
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
		r.Await(func() (err error) {
			b.accounts[account], err = accounts.Get(r.ctx, client, account)
			return err
		})
	}
	if !r.Check(nil) {
		return nil
	}
	return b
}

// placeMarkers places one more call on each shard, from a number with no account, and returns the called numbers.
// A shard's archive follows its log, so that call's CDR comes after all others.
func (r *Runner) placeMarkers() map[int]services.Number {
	markers := map[int]services.Number{}
	for n := 0; len(markers) < r.drill.Shards; n++ {
		script := scriptOf(len(r.load.calls) + n)
		script.Calling = number.Digits(fmt.Sprint(447700900500 + n))
		shard := r.load.shardOf(script.Calling)
		if markers[shard] != "" {
			continue
		}
		markers[shard] = services.Number(script.Called)
		r.Await(func() error {
			if record := r.load.sw.Place(r.ctx, script, sim.Play{}); record.Failure != "" || (&call{record: record}).refused() {
				return fmt.Errorf("the last call of shard %d was not taken: %+v", shard, record)
			}
			return nil
		})
	}
	return markers
}

// awaitAgreement waits until all replicas of each shard have the same state.
func (r *Runner) awaitAgreement() {
	r.Await(func() error {
		seen := map[int]cluster.StateHash{}
		for _, n := range r.inService() {
			hashes, err := r.Client().At(n.Admin).StateHashes(r.ctx)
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
		if len(seen) != r.drill.Shards {
			return fmt.Errorf("the nodes hold %d of %d shards", len(seen), r.drill.Shards)
		}
		return nil
	})
}
