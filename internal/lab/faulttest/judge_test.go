package main

import (
	"errors"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/stack/number"
)

const cent = services.Unit / 100

func TestOnlyAFaultThatCouldHaveCausedAHarmExcusesIt(t *testing.T) {
	began := time.Unix(1000, 0)
	fault := func(from, until time.Duration, lossy ...string) *faultLog {
		return &faultLog{began.Add(from), began.Add(until), lossy}
	}
	var (
		none, pause      = &faultLog{}, fault(-answerWithin, time.Minute)
		first, last      = fault(0, time.Minute, "n1"), fault(0, time.Minute, "n2")
		elsewhere        = fault(0, time.Minute, "n3")
		earlier, later   = fault(-time.Minute, -time.Second, "n1", "n2"), fault(10*time.Second, time.Minute, "n1", "n2")
		whole            = sim.Record{Talk: 70 * time.Second, Grants: 3}
		twice            = sim.Record{Talk: 70 * time.Second, Grants: 3, Repeated: 1}
		cut              = sim.Record{Talk: 60 * time.Second, Grants: 2, Failure: "the SCP did not answer"}
		released         = sim.Record{Talk: 30 * time.Second, Grants: 1, Cause: number.CauseNormalUnspecified}
		fallback, unread = sim.Record{Cause: number.CauseTemporaryFailure}, sim.Record{Failure: "the SCP did not answer"}
	)
	for name, c := range map[string]struct {
		record    sim.Record
		faults    *faultLog
		cents     []services.Money
		harm      harm
		uncharged services.Money
		problem   string
	}{
		"served and paid for":               {whole, none, []services.Money{70}, unharmed, 0, ""},
		"two CDRs":                          {whole, last, []services.Money{70, 0}, unharmed, 0, "2 CDRs"},
		"granted time, and no CDR":          {cut, first, nil, broken, 60, "no CDR"},
		"a cent too much":                   {whole, last, []services.Money{71}, overcharged, 0, "overcharged"},
		"its last report died with a node":  {whole, last, []services.Money{60}, undercharged, 10, ""},
		"its last report went to another":   {whole, first, []services.Money{60}, undercharged, 10, "undercharged"},
		"undercharged long before a fault":  {whole, later, []services.Money{60}, undercharged, 10, "undercharged"},
		"an acknowledged report is missing": {whole, last, []services.Money{30}, undercharged, 40, "had been acknowledged"},
		"broken with its node":              {cut, first, []services.Money{30}, broken, 30, ""},
		"broken by a mere pause":            {cut, pause, []services.Money{30}, broken, 30, "broken"},
		"broken while another node died":    {cut, elsewhere, []services.Money{30}, broken, 30, "broken"},
		"broken after the recovery":         {cut, earlier, []services.Money{30}, broken, 30, "broken"},
		"released early":                    {released, none, []services.Money{30}, broken, 0, "released"},
		"its Begin died with a node":        {unread, first, nil, broken, 0, ""},
		"refused in a pause":                {fallback, pause, []services.Money{0}, refused, 0, ""},
		"refused in a pause, and no CDR":    {fallback, pause, nil, refused, 0, "no CDR"},
		"refused before answer_within":      {fallback, fault(-time.Second, time.Minute), []services.Money{0}, refused, 0, "refused"},
		"refused without a fault":           {fallback, none, []services.Money{0}, refused, 0, "refused"},
		"a reply twice as a node died":      {twice, elsewhere, []services.Money{70}, repeated, 0, ""},
		"a reply twice in a pause":          {twice, pause, []services.Money{70}, repeated, 0, "twice"},
	} {
		placed := &call{
			script: sim.Script{Called: "999", Talk: 70 * time.Second}, record: c.record,
			began: began, ended: began.Add(time.Second), sentTo: []string{"n1", "n2"}, faults: c.faults,
		}
		cdrs := map[services.Number][]cluster.CDR{}
		for _, cents := range c.cents {
			cdrs["999"] = append(cdrs["999"], cluster.CDR{Charge: cents * cent})
		}
		totals, problems := judgeCalls([]*call{placed}, cdrs)
		if err := errors.Join(problems...); (err == nil) != (c.problem == "") || err != nil && !strings.Contains(err.Error(), c.problem) {
			t.Errorf("%s: got %v, want %q", name, err, c.problem)
		}
		if counted := totals.harmed[c.harm] == 1; counted != (c.harm != unharmed) || totals.uncharged != c.uncharged*cent {
			t.Errorf("%s: the totals are %+v", name, totals)
		}
	}
}

func TestACDRWithoutACallIsAProblem(t *testing.T) {
	if _, problems := judgeCalls(nil, map[services.Number][]cluster.CDR{"999": {{}}}); len(problems) != 1 {
		t.Errorf("got %v", problems)
	}
}

func TestTheHeadlineCountsExcusedHarmToo(t *testing.T) {
	r := &report{seed: 7, rounds: 2, took: time.Minute, calls: callTotals{calls: 90, harmed: map[harm]int{broken: 3, refused: 2}, uncharged: 130 * cent}}
	if want := "Seed 7 passed after 2 rounds in 1m0s: 5 of 90 calls harmed, 1.30 uncharged.\n"; !strings.HasPrefix(r.String(), want) {
		t.Errorf("got %s", r)
	}
}

func TestABalanceIsItsCreditsLessItsCDRs(t *testing.T) {
	for account, valid := range map[prepaid.Account]bool{
		{Balance: 70}: true, {Balance: 69}: false, {Balance: 71}: false, {Balance: 70, Reserved: 1}: false, {Balance: 70, Calls: 1}: false,
	} {
		if err := judgeBalance(account, 100, 30); (err == nil) != valid {
			t.Errorf("%+v: %v", account, err)
		}
	}
}

func TestReplicasMustComeToOneState(t *testing.T) {
	for name, c := range map[string]struct {
		change          func([]replicaHash) []replicaHash
		valid, diverged bool
	}{
		"equal":   {func(all []replicaHash) []replicaHash { return all }, true, false},
		"missing": {func(all []replicaHash) []replicaHash { return all[1:] }, false, false},
		"behind":  {func(all []replicaHash) []replicaHash { all[4].Sequence, all[4].Hash = 8, "b"; return all }, false, false},
		"other":   {func(all []replicaHash) []replicaHash { all[0].Sequence, all[8].Hash = 8, "b"; return all }, false, true},
	} {
		var all []replicaHash
		for i := range shards * minMembers {
			all = append(all, replicaHash{StateHash: cluster.StateHash{Shard: i % shards, Sequence: 9, Hash: "a"}})
		}
		if err := judgeHashes(c.change(all)); (err == nil) != c.valid || errors.Is(err, errDiverged) != c.diverged {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOnlyARollbackExcusesTheAlarmThatReportsIt(t *testing.T) {
	const rollback = `msg=incident kind=replica_diverged cause="the data of n1 has been rolled back"`
	for _, c := range []struct {
		line                  string
		rolledBack, forbidden bool
	}{
		{rollback, true, false},
		{rollback, false, true},
		{`msg=incident kind=replica_diverged cause="shard-0 differs between this node and n2"`, true, true},
		{`msg=incident kind=decision_failed cause="panic"`, true, true},
		{`msg=incident kind=fallback`, false, false},
	} {
		if forbidden(c.line, c.rolledBack) != c.forbidden {
			t.Errorf("%+v", c)
		}
	}
}

func TestASecondExportMustRepeatTheFirst(t *testing.T) {
	export := func(cdrs ...cluster.CDR) *cdrExport {
		e := &cdrExport{byCalled: map[services.Number][]cluster.CDR{}}
		for _, cdr := range cdrs {
			e.byCalled[cdr.Called] = append(e.byCalled[cdr.Called], cdr)
		}
		return e
	}
	a, b := cluster.CDR{Called: "1", Charge: cent}, cluster.CDR{Called: "2"}
	if err := export(a, b).compare(export(b, a)); err != nil {
		t.Error(err)
	}
	for _, other := range []*cdrExport{export(), export(a, a), export(a, b), export(cluster.CDR{Called: "1"})} {
		if export(a).compare(other) == nil {
			t.Errorf("%+v passes", other)
		}
	}
}
