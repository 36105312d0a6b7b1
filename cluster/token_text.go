package cluster

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/cluster/internal/pb"
)

const (
	// TokenPrefix lets a scanner find a token that has leaked.
	TokenPrefix = "scp_"
	hashPrefix  = "sha256:"
)

// TokenHash is all that is stored of a token's text. With 128 random bits behind it, it needs no salt and
// no stretching.
type TokenHash [sha256.Size]byte

// NewToken returns a random token and its hash.
func NewToken() (text string, hash TokenHash) {
	text = TokenPrefix + rand.Text()
	return text, HashToken(text)
}

// HashToken returns the hash of a token's text.
func HashToken(text string) TokenHash { return sha256.Sum256([]byte(text)) }

func (h TokenHash) String() string { return hashPrefix + hex.EncodeToString(h[:]) }

// MarshalText returns "sha256:" and the hash in hex.
func (h TokenHash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads what MarshalText writes. Its error does not quote the text, which may be the token.
func (h *TokenHash) UnmarshalText(text []byte) error {
	digits, marked := strings.CutPrefix(string(text), hashPrefix)
	sum, err := hex.DecodeString(digits)
	switch {
	case !marked || err != nil || len(sum) != len(h):
		return errors.New("this is not sha256: and 64 hex digits; `scpnode token new` makes a token and its hash")
	case TokenHash(sum) == HashToken(""):
		return errors.New("this is the hash of an empty token; `scpnode token new` makes a token and its hash")
	}
	*h = TokenHash(sum)
	return nil
}

// TokenRole is what a token may do. Each role may do all that the one before it may.
type TokenRole uint8

// The roles.
const (
	Read  = TokenRole(pb.Token_READ)
	Care  = TokenRole(pb.Token_CARE) // changes one account at a time
	Admin = TokenRole(pb.Token_ADMIN)
)

var tokenRoleNames = []string{Read: "read", Care: "care", Admin: "admin"}

func (r TokenRole) String() string {
	if r < Read || r > Admin {
		return "none"
	}
	return tokenRoleNames[r]
}

// MarshalText returns the role's name.
func (r TokenRole) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads a role's name.
func (r *TokenRole) UnmarshalText(text []byte) error {
	i := slices.Index(tokenRoleNames, string(text))
	if i < int(Read) {
		return fmt.Errorf("%.20q is not read, care or admin", text)
	}
	*r = TokenRole(i)
	return nil
}
