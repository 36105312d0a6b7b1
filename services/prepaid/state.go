package prepaid

import (
	"fmt"
	"strings"
	"time"

	"scpnode/services/prepaid/internal/pb"
)

// State says what an account may do.
type State string

// The states. Expired cannot be set: it is how an active account shows once its expiry has passed.
const (
	Active    State = "active"
	Suspended State = "suspended"
	Closed    State = "closed"
	Expired   State = "expired"
)

var states = map[State]pb.State{Active: pb.State_ACTIVE, Suspended: pb.State_SUSPENDED, Closed: pb.State_CLOSED}

// ParseState reads a state that can be set, in any case.
func ParseState(text string) (State, error) {
	state := State(strings.ToLower(text))
	if _, known := states[state]; !known {
		return "", fmt.Errorf("%.40q is not active, suspended or closed", text)
	}
	return state, nil
}

// blockingNotice returns the reason why an account cannot make charged calls, or NO_NOTICE if it can.
func blockingNotice(account *pb.Account, now time.Time) pb.Notice {
	switch {
	case account.GetState() == pb.State_CLOSED:
		return pb.Notice_ACCOUNT_CLOSED
	case account.GetState() == pb.State_SUSPENDED:
		return pb.Notice_ACCOUNT_SUSPENDED
	case account.GetExpires() != 0 && account.GetExpires() <= now.Unix():
		return pb.Notice_ACCOUNT_EXPIRED
	default:
		return pb.Notice_NO_NOTICE
	}
}

// Expiry is when an account expires, in seconds since 1970.
type Expiry int64

// Never is the expiry of an account that has none.
const Never Expiry = 0

// ExpiryAt returns the expiry at a time, to the second.
func ExpiryAt(t time.Time) (Expiry, error) {
	if t.Unix() <= 0 || t.UTC().Year() > 9999 {
		return 0, fmt.Errorf("%s is not after 1970 and before the year 10000", t.Format(time.RFC3339))
	}
	return Expiry(t.Unix()), nil
}

func (e Expiry) String() string {
	if e == Never {
		return "never"
	}
	return time.Unix(int64(e), 0).UTC().Format(time.RFC3339)
}

// MarshalText returns what String does.
func (e Expiry) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText reads "never", or a time in RFC 3339.
func (e *Expiry) UnmarshalText(text []byte) error {
	t, err := time.Parse(time.RFC3339, string(text))
	switch {
	case string(text) == Never.String():
		*e = Never
		return nil
	case err != nil:
		return fmt.Errorf("%.40q is neither \"never\" nor a time such as 2027-01-31T00:00:00Z", text)
	}
	*e, err = ExpiryAt(t)
	return err
}
