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
	return &pb.Result{Refusal: refusal, Account: account, Expired: standing(account, tx.Now()) == pb.Notice_ACCOUNT_EXPIRED}, nil
}

// decide returns the fact that a request comes to, if any.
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
		fact.Change, key, wanted.Amount = &pb.Fact_ToppedUp{ToppedUp: topUp}, topUp.GetKey(), topUp.GetAmount()
	case adjust != nil:
		fact.Change, key, wanted.Amount, wanted.Reason = &pb.Fact_Adjusted{Adjusted: adjust}, adjust.GetKey(), adjust.GetAmount(), adjust.GetReason()
	default:
		return nil, pb.Result_NONE
	}

	// A repeat comes first: what once succeeded must not be refused for what has happened since.
	after := account.GetBalance() + wanted.GetAmount()
	switch repeated := rows.Get(receiptKey(request.GetAccount(), key), &earlier); {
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
