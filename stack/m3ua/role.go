package m3ua

import "fmt"

// Role is what we are to a listener's peers.
type Role uint8

// The roles. RoleSGP is the default.
const (
	RoleSGP Role = iota
	RoleASP
)

var roleNames = map[Role]string{RoleSGP: "sgp", RoleASP: "asp"}

func (r Role) String() string { return nameOf(roleNames, r) }

// MarshalText returns "sgp" or "asp".
func (r Role) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads "sgp" or "asp".
func (r *Role) UnmarshalText(text []byte) error {
	if named(roleNames, text, r) != nil {
		return fmt.Errorf("unknown role %q: write sgp or asp", text)
	}
	return nil
}

// Exchange says whether one ASP Active starts the traffic both ways, or each end sends its own (5.6).
type Exchange uint8

// The models. SingleExchange is the default, and is also how an ASP works with an SGP.
const (
	SingleExchange Exchange = iota
	DoubleExchange
)

var exchangeNames = map[Exchange]string{SingleExchange: "single", DoubleExchange: "double"}

func (x Exchange) String() string { return nameOf(exchangeNames, x) }

// MarshalText returns "single" or "double".
func (x Exchange) MarshalText() ([]byte, error) { return []byte(x.String()), nil }

// UnmarshalText reads "single" or "double".
func (x *Exchange) UnmarshalText(text []byte) error {
	if named(exchangeNames, text, x) != nil {
		return fmt.Errorf("unknown exchange %q: write single or double", text)
	}
	return nil
}

func (x Exchange) check() error {
	if x > DoubleExchange {
		return fmt.Errorf("unknown exchange %v", x)
	}
	return nil
}
