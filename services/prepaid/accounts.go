package prepaid

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"scpnode/services"
	"scpnode/services/prepaid/internal/pb"
)

const (
	maxKey    = 128
	maxReason = 200
)

// The refusals of Accounts.
var (
	ErrInvalid      = errors.New("invalid request")
	ErrNoAccount    = errors.New("no such account")
	ErrKeyReused    = errors.New("the idempotency key was already used for another amount or reason")
	ErrBalanceLimit = fmt.Errorf("the balance would pass the limit of %v", services.MaxMoney)
	ErrOverdrawn    = errors.New("the adjustment is more than the unreserved credit")
	ErrClosed       = errors.New("the account is closed")
)

var refusals = map[pb.Result_Refusal]error{
	pb.Result_NO_ACCOUNT: ErrNoAccount, pb.Result_KEY_REUSED: ErrKeyReused, pb.Result_BALANCE_LIMIT: ErrBalanceLimit,
	pb.Result_OVERDRAWN: ErrOverdrawn, pb.Result_CLOSED: ErrClosed, pb.Result_NO_TARIFF: fmt.Errorf("%w; a new one needs a tariff", ErrNoAccount),
}

// Account is a subscriber's credit. The balance includes what is reserved.
type Account struct {
	MSISDN   services.Number `json:"msisdn"`
	Tariff   string          `json:"tariff"`
	Balance  services.Money  `json:"balance"`
	Reserved services.Money  `json:"reserved"`
	// Calls counts the charged calls that are under way.
	Calls    uint32 `json:"calls"`
	State    State  `json:"state"`
	Expires  Expiry `json:"expires,omitempty"`
	Language uint32 `json:"language,omitempty"`
}

// Change is what to set on an account. What is left out stays as it is.
type Change struct {
	Tariff  string  `json:"tariff,omitempty"`
	State   State   `json:"state,omitempty"`
	Expires *Expiry `json:"expires,omitempty"`
	// Language replaces that of the announcements, unless it is zero.
	Language *uint32 `json:"language,omitempty"`
}

// Accounts manages accounts through the Raft log.
type Accounts struct {
	Commander services.Commander
	// Services are the catalog's prepaid services, whose tariffs an account may have.
	Services []*Settings
}

// Tariffs returns the names that an account may have, in order.
func (a Accounts) Tariffs() []string {
	names := []string{}
	for _, s := range a.Services {
		names = slices.AppendSeq(names, maps.Keys(s.Tariffs))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Get reads an account, and sees every change that completed before.
func (a Accounts) Get(ctx context.Context, msisdn services.Number) (Account, error) {
	return a.run(ctx, &pb.Request{Account: string(msisdn)})
}

// Put creates an account or changes its tariff. Live calls keep theirs.
func (a Accounts) Put(ctx context.Context, msisdn services.Number, tariff string) (Account, error) {
	return a.Set(ctx, msisdn, Change{Tariff: tariff})
}

// Set creates or changes an account, and never touches its balance.
func (a Accounts) Set(ctx context.Context, msisdn services.Number, change Change) (Account, error) {
	set, err := a.check(change)
	if err != nil {
		return Account{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return a.run(ctx, &pb.Request{Account: string(msisdn), Change: &pb.Request_Set{Set: set}})
}

func (a Accounts) check(c Change) (*pb.AccountSet, error) {
	switch {
	case c == Change{}:
		return nil, errors.New("give a tariff, a state, an expiry or a language")
	case c.Tariff != "" && !slices.ContainsFunc(a.Services, func(s *Settings) bool { return s.Tariffs[c.Tariff] != nil }):
		return nil, fmt.Errorf("the catalog has no tariff %.40q", c.Tariff)
	case c.Language != nil && *c.Language > math.MaxInt32:
		return nil, errors.New("a language has at most 31 bits")
	}
	set := &pb.AccountSet{Tariff: c.Tariff, Expires: (*int64)(c.Expires), Language: c.Language}
	if c.State != "" {
		state, err := ParseState(string(c.State))
		if err != nil {
			return nil, err
		}
		set.State = new(states[state])
	}
	return set, nil
}

// TopUp credits an account, once for each key.
func (a Accounts) TopUp(ctx context.Context, msisdn services.Number, key string, amount services.Money) (Account, error) {
	if err := checkLine("the idempotency key", key, maxKey); err != nil {
		return Account{}, err
	}
	if amount <= 0 || amount > services.MaxMoney {
		return Account{}, fmt.Errorf("%w: the amount must be above 0 and at most %v", ErrInvalid, services.MaxMoney)
	}
	topUp := &pb.ToppedUp{Key: key, Amount: int64(amount)}
	return a.run(ctx, &pb.Request{Account: string(msisdn), Change: &pb.Request_TopUp{TopUp: topUp}})
}

// Adjust corrects a balance up or down, once for each key. It cannot take what calls have reserved.
func (a Accounts) Adjust(ctx context.Context, msisdn services.Number, key string, amount services.Money, reason string) (Account, error) {
	if err := checkLine("the idempotency key", key, maxKey); err != nil {
		return Account{}, err
	}
	if amount == 0 || amount < -services.MaxMoney || amount > services.MaxMoney {
		return Account{}, fmt.Errorf("%w: the amount must not be 0, nor beyond %v either way", ErrInvalid, services.MaxMoney)
	}
	if err := checkLine("the reason", reason, maxReason); err != nil {
		return Account{}, err
	}
	adjust := &pb.Adjusted{Key: key, Amount: int64(amount), Reason: reason}
	account, err := a.run(ctx, &pb.Request{Account: string(msisdn), Change: &pb.Request_Adjust{Adjust: adjust}})
	if errors.Is(err, ErrOverdrawn) {
		err = fmt.Errorf("%w of %v", err, account.Balance-account.Reserved)
	}
	return account, err
}

func (a Accounts) run(ctx context.Context, request *pb.Request) (Account, error) {
	var result pb.Result
	if err := a.Commander.Command(ctx, kind.Name, request.GetAccount(), request, &result); err != nil {
		return Account{}, err
	}
	row := result.GetAccount()
	account := Account{
		MSISDN: services.Number(request.GetAccount()), Tariff: row.GetTariff(),
		Balance: services.Money(row.GetBalance()), Reserved: services.Money(row.GetReserved()), Calls: row.GetCalls(),
		State: State(strings.ToLower(row.GetState().String())), Expires: Expiry(row.GetExpires()), Language: row.GetLanguage(),
	}
	if result.GetExpired() {
		account.State = Expired
	}
	return account, refusals[result.GetRefusal()]
}

func checkLine(what, text string, most int) error {
	if isLine(text, most) {
		return nil
	}
	return fmt.Errorf("%w: %s must be one line of text, of 1 to %d bytes", ErrInvalid, what, most)
}

// isLine reports whether text is safe to print, and not blank.
func isLine(text string, most int) bool {
	return len(text) <= most && strings.TrimSpace(text) != "" && utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
