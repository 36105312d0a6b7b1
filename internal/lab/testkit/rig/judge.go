package rig

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// For returns the same cluster for a subtest to use.
func (r *Rig) For(tb testing.TB) *Rig {
	sub := *r
	sub.tb = tb
	return &sub
}

// Call returns a prepaid call in CAP 2 that is answered.
func Call(from services.Number, talk time.Duration) sim.Script {
	return sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: number.Digits(from), Called: "442079460001", Talk: talk}
}

// MixedCalls returns prepaid calls of at least some length, three to an account, in every phase that reports time
// and with every way of hanging up.
func MixedCalls(n int, talk time.Duration) []sim.Script {
	scripts := make([]sim.Script, n)
	for i := range scripts {
		scripts[i] = Call(services.Number(fmt.Sprint(447700900000+i/3)), talk+time.Duration(i%41)*700*time.Millisecond)
		scripts[i].Variant, scripts[i].HangUp = camel.CAP2+camel.Variant(i%3), []sim.HangUp{sim.Caller, sim.Called}[i%2]
		scripts[i].Split = i%5 == 0
	}
	return scripts
}

// FundCallers opens the callers' accounts.
func (r *Rig) FundCallers(credit services.Money, scripts ...sim.Script) {
	r.tb.Helper()
	var accounts []services.Number
	for _, s := range scripts {
		accounts = append(accounts, services.Number(s.Calling))
	}
	slices.Sort(accounts)
	r.Check(r.Fund(r.tb.Context(), credit, slices.Compact(accounts)...))
}

// WantExact judges the cluster by the SSP's own records: no call was lost or had an operation refused, each account
// has paid for its talk time and holds nothing back, and each call has one CDR with its time.
func (r *Rig) WantExact(credit services.Money, scripts []sim.Script, records []sim.Record) {
	r.tb.Helper()
	r.Check(r.AwaitIdle(r.tb.Context()))
	talks := map[services.Number][]time.Duration{}
	for i, record := range records {
		if record.Failure != "" || len(record.Refused(sim.Illegal, sim.Repeat)) > 0 || record.Talk != scripts[i].Talk {
			r.tb.Errorf("call %d should have talked for %v: %+v", i, scripts[i].Talk, record)
		}
		account := services.Number(scripts[i].Calling)
		talks[account] = append(talks[account], record.Talk)
	}
	billed := map[services.Number][]time.Duration{}
	for _, cdr := range r.AwaitCDRs(len(records), func(c cluster.CDR) bool { return talks[c.Calling] != nil }) {
		talk := time.Duration(cdr.TalkMs) * time.Millisecond
		billed[cdr.Calling] = append(billed[cdr.Calling], talk)
		if cdr.Estimated || cdr.Charge != devcluster.Price(talk) {
			r.tb.Errorf("a CDR is estimated or mispriced: %+v", cdr)
		}
	}
	for account, want := range talks {
		slices.Sort(want)
		if got := slices.Sorted(slices.Values(billed[account])); !slices.Equal(got, want) {
			r.tb.Errorf("account %s has CDRs of %v, and talked for %v", account, got, want)
		}
		balance := credit
		for _, talk := range want {
			balance -= devcluster.Price(talk)
		}
		r.WantBalance(account, balance)
	}
}

// AwaitCDRs waits until n CDRs match, and fails the test if more do.
func (r *Rig) AwaitCDRs(n int, match func(cluster.CDR) bool) (cdrs []cluster.CDR) {
	r.tb.Helper()
	r.Await(func() error {
		all, err := r.Client().AllCDRs(r.tb.Context())
		cdrs = slices.DeleteFunc(all, func(c cluster.CDR) bool { return !match(c) })
		if err != nil || len(cdrs) == n {
			return err
		}
		err = fmt.Errorf("there are %d CDRs, not %d", len(cdrs), n)
		if len(cdrs) > n {
			return devcluster.Final(err)
		}
		return err
	})
	return cdrs
}

// CDR returns the record of a caller's only call.
func (r *Rig) CDR(calling number.Digits) cluster.CDR {
	r.tb.Helper()
	return r.AwaitCDRs(1, func(c cluster.CDR) bool { return c.Calling == services.Number(calling) })[0]
}

// Quiesce returns once the log has what the nodes have read and what they have sent, so that a kill neither
// loses a message nor repeats one. Every node must be up.
func (r *Rig) Quiesce() {
	r.tb.Helper()
	// A read goes through the log behind its node's inputs. The second round carries the confirmations.
	for _, n := range slices.Repeat(r.Nodes, 2) {
		r.Await(func() error {
			_, err := r.Client().At(n.Admin).Cluster(r.tb.Context())
			return err
		})
	}
}

// Roles returns the node that leads shard 0, and the others.
func (r *Rig) Roles() (leader *devcluster.Node, others []*devcluster.Node) {
	r.tb.Helper()
	r.Await(func() (err error) {
		leader, err = r.Leader(r.tb.Context(), 0)
		return err
	})
	return leader, slices.DeleteFunc(slices.Clone(r.Nodes), func(n *devcluster.Node) bool { return n == leader })
}

// Status returns a node's own view.
func (r *Rig) Status(n *devcluster.Node) cluster.Status {
	r.tb.Helper()
	status, err := r.Client().At(n.Admin).Node(r.tb.Context())
	r.Check(err)
	return status
}

// Metric sums a node's counters whose name and labels, after "scpnode_", match a regular expression.
func (r *Rig) Metric(n *devcluster.Node, pattern string) (sum int) {
	r.tb.Helper()
	page, err := r.Client().At(n.Admin).Metrics(r.tb.Context())
	r.Check(err)
	for _, match := range regexp.MustCompile(`(?m)^scpnode_(?:`+pattern+`) (\d+)$`).FindAllSubmatch(page, -1) {
		count, err := strconv.Atoi(string(match[1]))
		r.Check(err)
		sum += count
	}
	return sum
}
