package prepaid

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// maxFindings bounds AuditReport.Findings.
const maxFindings = 100

// AuditReport is the result of an audit. Money is conserved if there are no Faults.
type AuditReport struct {
	Accounts int `json:"accounts"`
	Facts    int `json:"facts"`
	Faults   int `json:"faults"`
	// Findings describe the first hundred faults.
	Findings []string `json:"findings"`
}

// Audit checks that money is conserved. It takes the kind's encoded facts, from each account's first and in
// the order of the log, and then the rows that they led to; rows of other kinds are skipped. In the rows,
// each balance must be credits minus charges, and each reserved amount the sum of the live calls' holds.
// At no fact may an account have reserved more than its balance, or a call be charged beyond its hold.
//
// It does its own sums and shares nothing with Evolve, which it checks. An error means that
// something could not be read.
func Audit(facts iter.Seq[[]byte], rows iter.Seq2[string, []byte]) (AuditReport, error) {
	return AuditFrom(maps.All(map[string][]byte{}), facts, rows)
}

// AuditFrom is Audit for facts that begin at some opening rows, which it assumes to be right.
func AuditFrom(opening iter.Seq2[string, []byte], facts iter.Seq[[]byte], rows iter.Seq2[string, []byte]) (AuditReport, error) {
	a := &auditor{accounts: map[string]*sums{}, holds: map[string]services.Money{}}
	for key, encoded := range opening {
		if err := a.open(key, encoded); err != nil {
			return a.AuditReport, fmt.Errorf("row %q: %w", key, err)
		}
	}
	for encoded := range facts {
		a.Facts++
		if err := a.fact(encoded); err != nil {
			return a.AuditReport, fmt.Errorf("fact %d: %w", a.Facts, err)
		}
	}
	a.Accounts = len(a.accounts)
	for key, encoded := range rows {
		if err := a.row(key, encoded); err != nil {
			return a.AuditReport, fmt.Errorf("row %q: %w", key, err)
		}
	}
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(a.accounts)), slices.Sorted(maps.Keys(a.holds))) {
		a.faultf("%s is missing", key)
	}
	return a.AuditReport, nil
}

func auditKind(opening iter.Seq2[string, []byte], facts iter.Seq[[]byte], closing iter.Seq2[string, []byte]) (services.AuditResult, error) {
	report, err := AuditFrom(opening, facts, closing)
	return services.AuditResult(report), err
}

// auditor works out from the facts what each row should hold. It deletes an entry once it has seen the row.
type auditor struct {
	AuditReport
	accounts map[string]*sums
	holds    map[string]services.Money
}

type sums struct{ balance, reserved services.Money }

func (a *auditor) faultf(format string, args ...any) {
	a.Faults++
	if a.Faults <= maxFindings {
		a.Findings = append(a.Findings, fmt.Sprintf(format, args...))
	}
}

func (a *auditor) open(key string, encoded []byte) (err error) {
	switch {
	case strings.HasPrefix(key, accountPrefix):
		var row pb.Account
		err = proto.Unmarshal(encoded, &row)
		a.accounts[key] = &sums{services.Money(row.GetBalance()), services.Money(row.GetReserved())}
	case strings.HasPrefix(key, holdPrefix):
		var row pb.Hold
		err = proto.Unmarshal(encoded, &row)
		a.holds[key] = services.Money(row.GetReserved())
	}
	return err
}

func (a *auditor) fact(encoded []byte) error {
	var fact pb.Fact
	if err := proto.Unmarshal(encoded, &fact); err != nil {
		return err
	}
	key := accountKey(fact.GetAccount())
	account := a.accounts[key]
	if account == nil {
		if fact.GetAccountSet() == nil {
			a.faultf("fact %d: %s was never opened", a.Facts, key)
		}
		account = &sums{}
		a.accounts[key] = account
	}
	changeHold := func(call uint64, by services.Money) {
		a.holds[holdKey(call)] += by
		account.reserved += by
	}
	held := func(call uint64) services.Money { return a.holds[holdKey(call)] }

	switch change := fact.GetChange().(type) {
	case *pb.Fact_AccountSet, *pb.Fact_ToppedUp, *pb.Fact_Adjusted:
		account.balance += services.Money(fact.GetAccountSet().GetOpeningBalance() + fact.GetToppedUp().GetAmount() + fact.GetAdjusted().GetAmount())
	case *pb.Fact_NoticeGiven, *pb.Fact_CallAnswered, *pb.Fact_RateRead:
		changeHold(max(fact.GetNoticeGiven().GetCall(), fact.GetCallAnswered().GetCall(), fact.GetRateRead().GetCall()), 0)
	case *pb.Fact_TimeGranted:
		call := change.TimeGranted.GetCall()
		changeHold(call, services.Money(change.TimeGranted.GetReserved())-held(call))
	case *pb.Fact_TimeCharged:
		call, amount := change.TimeCharged.GetCall(), services.Money(change.TimeCharged.GetAmount())
		if amount < 0 || amount > held(call) {
			a.faultf("fact %d: call %d was charged %v with %v reserved", a.Facts, call, amount, held(call))
		}
		changeHold(call, -amount)
		account.balance -= amount
	case *pb.Fact_CallSettled:
		call := change.CallSettled.GetCall()
		if _, live := a.holds[holdKey(call)]; !live {
			a.faultf("fact %d: call %d was settled, but is not live", a.Facts, call)
		}
		changeHold(call, -held(call))
		delete(a.holds, holdKey(call))
	default:
		return errUnknownFact
	}
	if account.reserved > account.balance {
		a.faultf("fact %d: %s has %v reserved of a balance of %v", a.Facts, key, account.reserved, account.balance)
	}
	return nil
}

func (a *auditor) row(key string, encoded []byte) error {
	switch {
	case strings.HasPrefix(key, accountPrefix):
		var row pb.Account
		if err := proto.Unmarshal(encoded, &row); err != nil {
			return err
		}
		got := sums{services.Money(row.GetBalance()), services.Money(row.GetReserved())}
		if want := a.accounts[key]; want == nil {
			a.faultf("%s was never opened", key)
		} else if got != *want {
			a.faultf("%s has %v with %v reserved, but its facts come to %v with %v", key, got.balance, got.reserved, want.balance, want.reserved)
		}
		delete(a.accounts, key)
	case strings.HasPrefix(key, holdPrefix):
		var row pb.Hold
		if err := proto.Unmarshal(encoded, &row); err != nil {
			return err
		}
		got := services.Money(row.GetReserved())
		if want, live := a.holds[key]; !live {
			a.faultf("%s has %v reserved, but its call is not live", key, got)
		} else if got != want {
			a.faultf("%s has %v reserved, but its facts come to %v", key, got, want)
		}
		delete(a.holds, key)
	}
	return nil
}
