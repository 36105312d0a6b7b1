package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/faulttest/ledger"
	"scpnode/internal/modules"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
	"scpnode/services/prepaid"
)

const (
	// lostMessageWait is how long after recovery the SSP waits on a call whose message may have been lost.
	lostMessageWait = 1500 * time.Millisecond
	// diagnosisLimit bounds each question to a cluster that has failed.
	diagnosisLimit = 5 * time.Second
	// maxCallProblems is how many calls a report describes.
	maxCallProblems = 5
)

var errDiverged = errors.New("the replicas have diverged")

// judge checks a recovered cluster against its clients' records. It reads the CDRs at one node.
func (t *tester) judge(faults *faultLog, via *devcluster.Node) {
	for _, n := range t.currentMembers() {
		t.readBack(n)
	}
	if !t.running() || !t.check(t.ledger.Verify()) {
		return
	}
	t.endCalls(faults)
	t.checkCalls(via)
	t.checkBalances(via)
	t.await("equal state hashes", func() error { return t.compareReplicas(t.ctx) })
	t.awaitRecovery() // a node that found its data stale only now must have its vote back before the next damage
	t.check(t.searchLogs())
	t.rolledBack = nil
	for _, n := range t.currentMembers() {
		if t.running() {
			t.check(dropSetAside(n))
		}
	}
}

// endCalls adds a call on each shard that no fault excuses, and waits for all calls to end.
func (t *tester) endCalls(faults *faultLog) {
	probed := false
	t.await("the calls to end", func() error {
		overdue := time.Since(faults.until) > lostMessageWait
		live := t.ssp.giveUp(func(c *call) bool { return overdue && c.mayHaveLostMessage(c.sentTo) })
		if !probed && live+shards <= maxLiveCalls {
			for _, account := range callingAccounts {
				t.ssp.offer(account, &faultLog{})
			}
			probed, live = true, live+shards
		}
		if live > 0 {
			return fmt.Errorf("%d calls still wait for the SCP", live)
		}
		return nil
	})
	t.await("the dialogues to end", func() error {
		overview, err := t.client().Cluster(t.ctx)
		if err == nil && overview.Dialogues > 0 {
			t.sleep(100 * time.Millisecond) // each question is an entry in every shard's log
			err = fmt.Errorf("%d have outlived their calls", overview.Dialogues)
		}
		return err
	})
}

// checkCalls judges every call so far, since a second CDR may come in any later round.
func (t *tester) checkCalls(via *devcluster.Node) {
	t.await("the CDRs to match the SSP's record", func() error {
		if err := t.cdrs.read(t.ctx, t.at(via)); err != nil {
			return err
		}
		_, problems := judgeCalls(t.ssp.ended(), t.cdrs.byCalled)
		err := errors.Join(problems[:min(len(problems), maxCallProblems)]...)
		if slices.ContainsFunc(problems, func(p error) bool { return !errors.Is(p, errNoCDR) }) {
			return devcluster.Final(err)
		}
		return err
	})
}

func (t *tester) checkBalances(via *devcluster.Node) {
	for _, number := range callingAccounts {
		t.await("the balances to match the CDRs", func() error {
			account, err := prepaidapi.NewClient(t.at(via)).Account(t.ctx, number)
			if err != nil {
				return err
			}
			return devcluster.Final(judgeBalance(account, t.ledger.Acknowledged(number), t.cdrs.charged[number]))
		})
	}
}

func judgeBalance(a prepaid.Account, credits, charges services.Money) error {
	switch {
	case a.Balance != credits-charges:
		return fmt.Errorf("account %s has %v, but its top-ups of %v less its CDRs' %v are %v", a.MSISDN, a.Balance, credits, charges, credits-charges)
	case a.Reserved != 0 || a.Calls != 0:
		return fmt.Errorf("account %s still has %v reserved for %d calls", a.MSISDN, a.Reserved, a.Calls)
	}
	return nil
}

// replicaHash is a state hash with its node.
type replicaHash struct {
	node string
	cluster.StateHash
}

func (t *tester) compareReplicas(ctx context.Context) error {
	var all []replicaHash
	for _, n := range t.currentMembers() {
		hashes, err := t.at(n).StateHashes(ctx)
		if err != nil {
			return err
		}
		for _, hash := range hashes {
			all = append(all, replicaHash{n.ID, hash})
		}
	}
	err := judgeHashes(all)
	if errors.Is(err, errDiverged) {
		return devcluster.Final(err)
	}
	return err
}

// judgeHashes returns errDiverged for two states at one sequence number, and another error for a replica that lags.
func judgeHashes(all []replicaHash) (lag error) {
	for shard := range shards {
		replicas := slices.DeleteFunc(slices.Clone(all), func(h replicaHash) bool { return h.Shard != shard })
		if len(replicas) < minMembers {
			lag = fmt.Errorf("shard %d has only %d replicas", shard, len(replicas))
		}
		for i, a := range replicas {
			for _, b := range replicas[:i] {
				switch {
				case a.Sequence != b.Sequence:
					lag = fmt.Errorf("shard %d is at batch %d on %s, and at %d on %s", shard, a.Sequence, a.node, b.Sequence, b.node)
				case a.Hash != b.Hash:
					return fmt.Errorf("%w: shard %d at batch %d is %s on %s, and %s on %s", errDiverged, shard, a.Sequence, a.Hash, a.node, b.Hash, b.node)
				}
			}
		}
	}
	return lag
}

// searchLogs looks through what the nodes have logged since the last search.
func (t *tester) searchLogs() error {
	for _, n := range t.cluster.Nodes {
		text, err := readFrom(n.Log(), t.logRead[n.ID])
		if err != nil {
			return err
		}
		text = text[:bytes.LastIndexByte(text, '\n')+1]
		t.logRead[n.ID] += int64(len(text))
		for line := range bytes.Lines(text) {
			if forbidden(string(line), n == t.rolledBack) {
				return fmt.Errorf("%s logged: %s", n.ID, bytes.TrimSpace(line))
			}
		}
	}
	return nil
}

// forbidden reports whether a line of a text log has an incident that raises the alarm replica_diverged or
// decision_failed. A node that learns only from the others that its data went back must raise the former.
func forbidden(line string, rolledBack bool) bool {
	if strings.Contains(line, "kind=replica_diverged") {
		return !rolledBack || !strings.Contains(line, "has been rolled back")
	}
	return strings.Contains(line, "kind=decision_failed")
}

func readFrom(path string, offset int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if _, err := file.Seek(offset, io.SeekStart); err != nil {
		return nil, err
	}
	return io.ReadAll(file)
}

// checkAllCDRs finds a CDR that an archive has lost or changed since it was first read.
func (t *tester) checkAllCDRs() {
	for _, n := range t.currentMembers() {
		t.await("the same CDRs at "+n.ID, func() error {
			var again cdrExport
			if err := again.read(t.ctx, t.at(n)); err != nil {
				return err
			}
			if err := t.cdrs.read(t.ctx, t.at(n)); err != nil {
				return err
			}
			return t.cdrs.compare(&again)
		})
	}
}

// checkAudit stops the nodes, and replays their logs from the first batch.
func (t *tester) checkAudit() {
	o := cluster.AuditOptions{Kinds: modules.All.Kinds()}
	for _, n := range t.currentMembers() {
		n.Kill()
		// With four members, one may hold no shard.
		if held, _ := fs.Glob(os.DirFS(n.DataDir()), "shard-*"); len(held) > 0 {
			o.DataDirs = append(o.DataDirs, n.DataDir())
		}
	}
	audit, err := cluster.Audit(t.ctx, o)
	if err == nil && !audit.Passed {
		err = fmt.Errorf("the audit found: %q", audit.Faults)
	}
	t.check(errors.Join(err, t.searchLogs()))
}

// diagnose asks a failed cluster for more evidence: lost money, replicas that differ, and forbidden incidents.
func (t *tester) diagnose(ctx context.Context) {
	ask := func(question func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, diagnosisLimit)
		defer cancel()
		return question(ctx)
	}
	if !errors.Is(context.Cause(t.ctx), ledger.ErrLost) {
		for _, account := range apiAccounts {
			err := ask(func(ctx context.Context) error { return t.ledger.Read(ctx, ledger.AnyNode, account) })
			if errors.Is(err, ledger.ErrLost) {
				t.addProblem(err)
			}
		}
	}
	if err := ask(t.compareReplicas); err != nil {
		t.logf("The replicas now: %v", err)
	}
	_ = ask(func(ctx context.Context) error { return t.cdrs.read(ctx, t.client()) }) // only for the headline
	if err := t.searchLogs(); err != nil {
		t.addProblem(err)
	}
}
