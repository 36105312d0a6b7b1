package prepaid

import (
	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// execute is the leader's side of Accounts.
func execute(tx services.Tx, encoded []byte) (proto.Message, error) {
	var request pb.Request
	if err := proto.Unmarshal(encoded, &request); err != nil {
		return nil, err
	}
	if request.GetImport() != nil {
		return executeImport(tx, request.GetImport()), nil
	}
	number, account := request.GetAccount(), &pb.Account{}
	found := tx.Get(accountKey(number), account)
	fact, refusal := decide(tx, &request, account, found)
	if fact != nil {
		fact.Account = number
		tx.Record(fact)
		tx.Get(accountKey(number), account)
	}
	return &pb.Result{Refusal: refusal, Account: account, Expired: blockingNotice(account, tx.Now()) == pb.Notice_ACCOUNT_EXPIRED}, nil
}

// decide returns the fact to record for a request, if any, or the reason to refuse it.
func decide(rows services.Reader, request *pb.Request, account *pb.Account, found bool) (*pb.Fact, pb.Result_Refusal) {
	set, topUp, adjust := request.GetSet(), request.GetTopUp(), request.GetAdjust()
	var fact pb.Fact
	var key string
	var wanted, earlier pb.Receipt
	switch {
	case set != nil && !found && set.GetTariff() == "":
		return nil, pb.Result_NO_TARIFF
	case set != nil:
		return &pb.Fact{Change: &pb.Fact_AccountSet{AccountSet: set}}, pb.Result_NONE
	case !found:
		return nil, pb.Result_NO_ACCOUNT
	case topUp != nil:
		fact.Change = &pb.Fact_ToppedUp{ToppedUp: topUp}
		key, wanted.Amount = topUp.GetKey(), topUp.GetAmount()
	case adjust != nil:
		fact.Change = &pb.Fact_Adjusted{Adjusted: adjust}
		key, wanted.Amount, wanted.Reason = adjust.GetKey(), adjust.GetAmount(), adjust.GetReason()
	default:
		return nil, pb.Result_NONE
	}

	// Look for a repeat first: a request that once succeeded must not be refused because of later changes.
	after := account.GetBalance() + wanted.GetAmount()
	repeated := rows.Get(receiptKey(request.GetAccount(), key), &earlier)
	switch {
	case repeated && !proto.Equal(&earlier, &wanted):
		return nil, pb.Result_KEY_REUSED
	case repeated:
		return nil, pb.Result_NONE
	case topUp != nil && account.GetState() == pb.State_CLOSED:
		return nil, pb.Result_CLOSED
	case services.Money(after) > services.MaxMoney:
		return nil, pb.Result_BALANCE_LIMIT
	case after < account.GetReserved():
		return nil, pb.Result_OVERDRAWN
	default:
		return &fact, pb.Result_NONE
	}
}
