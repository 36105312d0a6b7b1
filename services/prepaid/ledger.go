package prepaid

import (
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// keepReceipts is how long a top-up's idempotency key is remembered. Evolve depends on it, so a change
// needs a new fact.
const keepReceipts = 7 * 24 * time.Hour

var kind = services.Kind{Name: "prepaid", Evolve: evolve, Execute: execute}

func accountKey(account string) string      { return "account/" + account }
func holdKey(call uint64) string            { return "hold/" + services.CallID(call).String() }
func receiptKey(account, key string) string { return "topup/" + account + "/" + key }

// evolve keeps the books. Each fact changes an account and its hold by the same amounts, which is what
// makes an account's reserved amount the sum of its calls'.
func evolve(rows services.Rows, encoded []byte) error {
	var fact pb.Fact
	if err := proto.Unmarshal(encoded, &fact); err != nil {
		return err
	}
	account, hold := &pb.Account{}, &pb.Hold{}
	rows.Get(accountKey(fact.GetAccount()), account)

	switch change := fact.GetChange().(type) {
	case *pb.Fact_AccountSet:
		account.Tariff = change.AccountSet.GetTariff()
	case *pb.Fact_ToppedUp:
		amount := change.ToppedUp.GetAmount()
		account.Balance += amount
		rows.PutFor(receiptKey(fact.GetAccount(), change.ToppedUp.GetKey()), &pb.Receipt{Amount: amount}, keepReceipts)
	case *pb.Fact_TimeGranted:
		key := holdKey(change.TimeGranted.GetCall())
		if !rows.Get(key, hold) {
			hold.Tariff = change.TimeGranted.GetTariff()
		}
		account.Reserved += change.TimeGranted.GetReserved() - hold.GetReserved()
		hold.Reserved = change.TimeGranted.GetReserved()
		rows.Put(key, hold)
	case *pb.Fact_TimeCharged:
		key, amount := holdKey(change.TimeCharged.GetCall()), change.TimeCharged.GetAmount()
		rows.Get(key, hold)
		account.Balance -= amount
		account.Reserved -= amount
		hold.Reserved -= amount
		hold.Charged += amount
		rows.Put(key, hold)
	case *pb.Fact_CallSettled:
		key := holdKey(change.CallSettled.GetCall())
		rows.Get(key, hold)
		account.Reserved -= hold.GetReserved()
		rows.Delete(key)
	default:
		return errors.New("unknown kind of prepaid fact; upgrade this node")
	}
	rows.Put(accountKey(fact.GetAccount()), account)
	return nil
}
