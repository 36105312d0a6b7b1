package prepaid

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

// maxKey bounds an idempotency key.
const maxKey = 128

// The refusals of Accounts.
var (
	ErrInvalid      = errors.New("invalid request")
	ErrNoAccount    = errors.New("no such account")
	ErrKeyReused    = errors.New("the idempotency key was already used for another amount")
	ErrBalanceLimit = fmt.Errorf("the balance would pass the limit of %v", services.MaxMoney)
)

var refusals = map[pb.Result_Refusal]error{
	pb.Result_NO_ACCOUNT: ErrNoAccount, pb.Result_KEY_REUSED: ErrKeyReused, pb.Result_BALANCE_LIMIT: ErrBalanceLimit,
}

// Account is a subscriber's credit. The balance includes what is reserved.
type Account struct {
	MSISDN   services.Number `json:"msisdn"`
	Tariff   string          `json:"tariff"`
	Balance  services.Money  `json:"balance"`
	Reserved services.Money  `json:"reserved"`
}

// Accounts manages accounts through the log.
type Accounts struct {
	Commander services.Commander
	// Services are the catalog's prepaid services, whose tariffs an account may have.
	Services []*Settings
}

// Get reads an account, and sees every change that completed before.
func (a Accounts) Get(ctx context.Context, msisdn services.Number) (Account, error) {
	return a.run(ctx, &pb.Request{Account: string(msisdn)})
}

// Put creates an account or changes its tariff. Live calls keep theirs.
func (a Accounts) Put(ctx context.Context, msisdn services.Number, tariff string) (Account, error) {
	if !slices.ContainsFunc(a.Services, func(s *Settings) bool { _, known := s.Tariffs[tariff]; return known }) {
		return Account{}, fmt.Errorf("%w: the catalog has no tariff %.40q", ErrInvalid, tariff)
	}
	return a.run(ctx, &pb.Request{Account: string(msisdn), Change: &pb.Request_Set{Set: &pb.AccountSet{Tariff: tariff}}})
}

// TopUp credits an account, once for each key.
func (a Accounts) TopUp(ctx context.Context, msisdn services.Number, key string, amount services.Money) (Account, error) {
	switch {
	case key == "" || len(key) > maxKey || !utf8.ValidString(key):
		return Account{}, fmt.Errorf("%w: the idempotency key must be text of 1 to %d bytes", ErrInvalid, maxKey)
	case amount <= 0 || amount > services.MaxMoney:
		return Account{}, fmt.Errorf("%w: the amount must be above 0 and at most %v", ErrInvalid, services.MaxMoney)
	}
	topUp := &pb.ToppedUp{Key: key, Amount: int64(amount)}
	return a.run(ctx, &pb.Request{Account: string(msisdn), Change: &pb.Request_TopUp{TopUp: topUp}})
}

func (a Accounts) run(ctx context.Context, request *pb.Request) (Account, error) {
	var result pb.Result
	if err := a.Commander.Command(ctx, kind.Name, request.GetAccount(), request, &result); err != nil {
		return Account{}, err
	}
	account := result.GetAccount()
	return Account{
		MSISDN: services.Number(request.GetAccount()), Tariff: account.GetTariff(),
		Balance: services.Money(account.GetBalance()), Reserved: services.Money(account.GetReserved()),
	}, refusals[result.GetRefusal()]
}

// execute is the leader's side of Accounts.
func execute(tx services.Tx, encoded []byte) (proto.Message, error) {
	var request pb.Request
	if err := proto.Unmarshal(encoded, &request); err != nil {
		return nil, err
	}
	number, result := request.GetAccount(), &pb.Result{Account: &pb.Account{}}
	if set := request.GetSet(); set != nil {
		tx.Record(&pb.Fact{Account: number, Change: &pb.Fact_AccountSet{AccountSet: set}})
	}
	if !tx.Get(accountKey(number), result.GetAccount()) {
		return &pb.Result{Refusal: pb.Result_NO_ACCOUNT}, nil
	}
	if request.GetTopUp() != nil {
		result.Refusal = topUp(tx, number, result.GetAccount(), request.GetTopUp())
		tx.Get(accountKey(number), result.GetAccount())
	}
	return result, nil
}

func topUp(tx services.Tx, number string, account *pb.Account, t *pb.ToppedUp) pb.Result_Refusal {
	var receipt pb.Receipt
	switch repeated := tx.Get(receiptKey(number, t.GetKey()), &receipt); {
	case repeated && receipt.GetAmount() != t.GetAmount():
		return pb.Result_KEY_REUSED
	case repeated:
	case services.Money(account.GetBalance()+t.GetAmount()) > services.MaxMoney:
		return pb.Result_BALANCE_LIMIT
	default:
		tx.Record(&pb.Fact{Account: number, Change: &pb.Fact_ToppedUp{ToppedUp: t}})
	}
	return pb.Result_NONE
}
