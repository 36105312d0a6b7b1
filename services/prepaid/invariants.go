package prepaid

import (
	"fmt"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// checkInvariants checks the account and the hold that a fact has just changed.
func checkInvariants(rows services.Reader, encoded []byte) error {
	s := scratchPool.Get().(*scratch)
	defer s.recycle()
	fact, account, hold := &s.fact, &s.account, &s.hold
	if err := fact.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	rows.Get(accountKey(fact.GetAccount()), account)
	switch change := fact.GetChange().(type) {
	case *pb.Fact_TimeGranted:
		rows.Get(holdKey(change.TimeGranted.GetCall()), hold)
	case *pb.Fact_TimeCharged:
		rows.Get(holdKey(change.TimeCharged.GetCall()), hold)
	}
	if broken := brokenInvariant(fact, account, hold); broken != "" {
		return fmt.Errorf("account %s: %s (balance %v, reserved %v, reserved by this call %v)", fact.GetAccount(), broken,
			services.Money(account.GetBalance()), services.Money(account.GetReserved()), services.Money(hold.GetReserved()))
	}
	return nil
}

func brokenInvariant(fact *pb.Fact, account *pb.Account, hold *pb.Hold) string {
	switch {
	case fact.GetTimeCharged().GetAmount() < 0 || fact.GetToppedUp().GetAmount() < 0:
		return "a charge or a top-up is negative"
	case hold.GetReserved() < 0:
		return "a call is charged more than it has reserved"
	case account.GetReserved() < hold.GetReserved():
		return "the account has reserved less than its calls have"
	case account.GetReserved() > account.GetBalance():
		return "more is reserved than the balance"
	case account.GetCalls() == 0 && account.GetReserved() != 0:
		return "money is reserved with no call up"
	case services.Money(account.GetBalance()) > services.MaxMoney:
		return "the balance is over its limit"
	}
	return ""
}

// abandon gives back a call's reservation. What has been charged so far stays charged.
func abandon(tx services.Tx, call services.Call) {
	var hold pb.Hold
	if !tx.Get(holdKey(uint64(call.ID)), &hold) {
		return
	}
	settled := &pb.CallSettled{Call: uint64(call.ID)}
	tx.Record(&pb.Fact{Account: string(call.Subscriber()), Change: &pb.Fact_CallSettled{CallSettled: settled}})
	tx.Bill(services.Bill{Account: call.Subscriber(), Tariff: hold.GetTariff(), Charge: services.Money(hold.GetCharged())})
}
