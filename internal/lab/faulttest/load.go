package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/faulttest/ledger"
	"scpnode/services"
)

const (
	apiClients = 3
	thinkTime  = 150 * time.Millisecond
	callEvery  = 80 * time.Millisecond
	// credit pays for the calls of any run.
	credit = 1_000_000 * services.Unit
	// answerLimit is how long a cluster with a quorum has to answer.
	answerLimit = time.Minute
)

// Each shard has an account that only the API changes, whose every balance can be checked, and one that makes calls.
var apiAccounts, callingAccounts = accountsFrom(447700900100), accountsFrom(447700900200)

// accountsFrom returns the first number of each shard, from some number on.
func accountsFrom(first int) (accounts [shards]services.Number) {
	for shard := range accounts {
		for n := first; accounts[shard] == ""; n++ {
			if number := fmt.Sprint(n); int(new(cluster.Node).Partition(number))%shards == shard {
				accounts[shard] = services.Number(number)
			}
		}
	}
	return accounts
}

func (t *tester) openAccounts() {
	ctx, cancel := context.WithTimeout(t.ctx, answerLimit)
	defer cancel()
	for shard := range shards {
		t.check(t.ledger.Open(ctx, apiAccounts[shard]))
		t.check(t.ledger.Open(ctx, callingAccounts[shard]))
		t.check(t.ledger.Credit(ctx, ledger.NewTopUp(callingAccounts[shard], credit)))
	}
}

// startLoad starts calls and API clients on some shards. Stopping it waits for the API's last answers, but not
// for the calls.
func (r *round) startLoad(busy []int) (stop func()) {
	offering, stopOffering := context.WithCancel(r.ctx)
	if len(busy) > 0 {
		for range apiClients {
			random := rand.New(rand.NewPCG(r.random.Uint64(), 0))
			r.clients.Go(func() { r.useAPI(offering, random, busy) })
		}
		r.clients.Go(func() {
			for n := 0; sleep(offering, callEvery); n++ {
				r.ssp.offer(callingAccounts[busy[n%len(busy)]], r.faults)
			}
		})
	}
	return func() {
		stopOffering()
		limit := time.AfterFunc(answerLimit, func() {
			r.check(fmt.Errorf("an API request has no answer %v after the cluster recovered", answerLimit))
		})
		defer limit.Stop()
		r.clients.Wait()
	}
}

func (r *round) useAPI(offering context.Context, random *rand.Rand, busy []int) {
	var last ledger.TopUp
	for sleep(offering, time.Duration(random.Int64N(int64(thinkTime)))) {
		shard, amount := busy[random.IntN(len(busy))], 1+services.Money(random.Int64N(int64(services.Unit)))
		switch roll := random.IntN(10); {
		case roll < 4 || last.Key == "":
			last = ledger.NewTopUp(apiAccounts[shard], amount)
			r.check(r.ledger.TopUp(r.ctx, ledger.AnyNode, last))
		case roll < 5:
			r.check(r.ledger.Repeat(r.ctx, ledger.AnyNode, last))
		case roll < 6:
			r.check(r.ledger.Credit(r.ctx, ledger.NewTopUp(callingAccounts[shard], amount)))
		default:
			r.check(r.ledger.Read(r.ctx, ledger.AnyNode, apiAccounts[shard]))
		}
	}
}

func (r *round) drawTopUp() ledger.TopUp {
	return ledger.NewTopUp(apiAccounts[r.shard], services.Money(1+r.random.IntN(100))*services.Unit)
}

// offerTopUps sends top-ups of the round's shard to a node, and does not wait for them.
func (r *round) offerTopUps(via *devcluster.Node, count int) {
	for range count {
		topUp := r.drawTopUp()
		r.clients.Go(func() { r.check(r.ledger.TopUp(r.ctx, via.Admin, topUp)) })
	}
}

// topUp waits for each of its top-ups, so the round's shard must have a quorum.
func (r *round) topUp(via *devcluster.Node, count int) {
	for range count {
		ctx, cancel := context.WithTimeout(r.ctx, answerLimit)
		r.check(r.ledger.TopUp(ctx, via.Admin, r.drawTopUp()))
		cancel()
	}
	if r.running() {
		r.logf("Top-ups of shard %d acknowledged: %d.", r.shard, count)
	}
}

// readBack reads the API's accounts at a node, and so finds any that has lost money.
func (t *tester) readBack(via *devcluster.Node) {
	ctx, cancel := context.WithTimeout(t.ctx, answerLimit)
	defer cancel()
	for _, account := range apiAccounts {
		t.check(t.ledger.Read(ctx, via.Admin, account))
	}
}
