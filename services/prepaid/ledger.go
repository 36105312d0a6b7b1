package prepaid

import (
	"cmp"
	"errors"
	"strconv"
	"sync"
	"time"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// keepReceipts is how long an idempotency key is remembered. Evolve depends on it, so a change needs a
// new fact.
const keepReceipts = 7 * 24 * time.Hour

const (
	accountPrefix = "account/"
	holdPrefix    = "hold/"
	receiptPrefix = "receipt/"
)

var (
	kind = services.Kind{
		Name: "prepaid", FeatureLevel: 1, Role: services.Charges, RowPrefixes: []string{accountPrefix, holdPrefix, receiptPrefix},
		NewSettings: func() services.Settings { return &Settings{} },
		Evolve:      evolve, Execute: execute, Narrate: traceNote, Describe: describeChange,
		Check: checkInvariants, Abandon: abandon, Audit: auditKind, Subscriptions: &subscriptions,
	}
	errUnknownFact = errors.New("unknown kind of prepaid fact; upgrade this node")
)

func accountKey(account string) string      { return accountPrefix + account }
func receiptKey(account, key string) string { return receiptPrefix + account + "/" + key }

func holdKey(call uint64) string {
	var room [len(holdPrefix) + 20]byte
	return string(strconv.AppendUint(append(room[:0], holdPrefix...), call, 10))
}

// scratch holds the messages that evolve decodes. Every replica evolves five facts for a call, so it is pooled.
type scratch struct {
	fact    pb.Fact
	account pb.Account
	hold    pb.Hold
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func (s *scratch) recycle() {
	*s = scratch{}
	scratchPool.Put(s)
}

// evolve applies a fact to an account. It changes the account and the call's hold by the same amounts, so
// an account's reserved amount is always the sum of its holds.
func evolve(rows services.Rows, encoded []byte) error {
	s := scratchPool.Get().(*scratch)
	defer s.recycle()
	fact, account, hold := &s.fact, &s.account, &s.hold
	if err := fact.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	owner := accountKey(fact.GetAccount())
	rows.Get(owner, account)
	credit := func(key string, receipt *pb.Receipt) {
		account.Balance += receipt.GetAmount()
		rows.PutFor(receiptKey(fact.GetAccount(), key), receipt, keepReceipts)
	}
	readHold := func(call uint64) (key string) {
		key = holdKey(call)
		rows.Get(key, hold)
		return key
	}

	switch change := fact.GetChange().(type) {
	case *pb.Fact_AccountSet:
		applySet(account, change.AccountSet)
	case *pb.Fact_ToppedUp:
		credit(change.ToppedUp.GetKey(), &pb.Receipt{Amount: change.ToppedUp.GetAmount()})
	case *pb.Fact_Adjusted:
		credit(change.Adjusted.GetKey(), &pb.Receipt{Amount: change.Adjusted.GetAmount(), Reason: change.Adjusted.GetReason()})
	case *pb.Fact_NoticeGiven:
		key := readHold(change.NoticeGiven.GetCall())
		hold.Notice = change.NoticeGiven.GetNotice()
		rows.Put(key, hold)
	case *pb.Fact_CallAnswered:
		key := readHold(change.CallAnswered.GetCall())
		hold.AnsweredMs = change.CallAnswered.GetAtMs()
		rows.Put(key, hold)
	case *pb.Fact_RateRead:
		key := readHold(change.RateRead.GetCall())
		hold.Rate = change.RateRead.GetRate()
		rows.Put(key, hold)
	case *pb.Fact_TimeGranted:
		key := readHold(change.TimeGranted.GetCall())
		if hold.GetTariff() == "" {
			hold.Tariff = change.TimeGranted.GetTariff()
			account.Calls++
		}
		account.Reserved += change.TimeGranted.GetReserved() - hold.GetReserved()
		hold.Reserved = change.TimeGranted.GetReserved()
		rows.Put(key, hold)
	case *pb.Fact_TimeCharged:
		key, amount := readHold(change.TimeCharged.GetCall()), change.TimeCharged.GetAmount()
		account.Balance -= amount
		account.Reserved -= amount
		hold.Reserved -= amount
		hold.Charged += amount
		rows.Put(key, hold)
	case *pb.Fact_CallSettled:
		rows.Delete(readHold(change.CallSettled.GetCall()))
		if hold.GetTariff() != "" {
			account.Calls--
		}
		account.Reserved -= hold.GetReserved()
	default:
		return errUnknownFact
	}
	rows.Put(owner, account)
	return nil
}

func applySet(account *pb.Account, set *pb.AccountSet) {
	account.Tariff = cmp.Or(set.GetTariff(), account.GetTariff())
	account.State = *cmp.Or(set.State, &account.State)
	account.Expires = *cmp.Or(set.Expires, &account.Expires)
	account.Language = *cmp.Or(set.Language, &account.Language)
	account.Balance += set.GetOpeningBalance()
}
