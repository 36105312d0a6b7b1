package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/auth"
	"scpnode/cluster/internal/history"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
)

// TokenPrefix lets a scanner find a token that has leaked.
const TokenPrefix = auth.Prefix

// MaxTokens bounds a cluster's tokens, the expired included.
const MaxTokens = registry.MaxTokens

// TokenHash is all that is stored of a token's text. With 128 random bits behind it, it needs no salt and
// no stretching.
type TokenHash [sha256.Size]byte

// NewToken returns a random token and its hash.
func NewToken() (text string, hash TokenHash) {
	text = auth.NewText()
	return text, HashToken(text)
}

// HashToken returns the hash of a token's text.
func HashToken(text string) TokenHash { return auth.HashOf(text) }

func (h TokenHash) String() string { return auth.EncodeHash(h) }

// MarshalText returns "sha256:" and the hash in hex.
func (h TokenHash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads what MarshalText writes. Its error does not quote the text, which may be the token.
func (h *TokenHash) UnmarshalText(text []byte) error { return auth.DecodeHash(h[:], string(text)) }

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

// Token is what a client of the API may do.
type Token struct {
	Name string    `json:"name"`
	Role TokenRole `json:"role"`
	// Masked hides the last digits of the telephone numbers in its answers.
	Masked bool `json:"masked"`
	// Rate is how many requests a second each node takes from it.
	Rate      uint32    `json:"rate"`
	Expires   time.Time `json:"expires,omitzero"`
	Created   time.Time `json:"created,omitzero"`
	CreatedBy string    `json:"created_by,omitempty"`
	// Scope, if set, is all that the token may see. Its Role holds only there.
	Scope *Scope `json:"scope,omitempty"`
}

// Scope is some things of one Kind, by their Names.
type Scope = auth.Scope

// Expired reports whether the token's time is over.
func (t Token) Expired(now time.Time) bool { return !t.Expires.IsZero() && !now.Before(t.Expires) }

func tokenOf(t *pb.Token) Token {
	return Token{
		Name: t.GetName(), Role: TokenRole(registry.RoleOf(t)), Masked: t.GetMasked(), Rate: t.GetRate(), Scope: auth.ScopeOf(t),
		Expires: history.Time(t.GetExpires()), Created: history.Time(t.GetCreated()), CreatedBy: t.GetCreatedBy(),
	}
}

// CreateToken returns a new token and its text, once every live node takes it. The text is kept nowhere.
func (n *Node) CreateToken(ctx context.Context, t Token) (created Token, text string, err error) {
	stored := &pb.Token{Name: t.Name, Role: pb.Token_Role(t.Role), Masked: t.Masked, Rate: t.Rate}
	if !t.Expires.IsZero() {
		stored.Expires = t.Expires.UnixMilli()
	}
	text, err = n.tokens.Create(ctx, stored, t.Scope, n.compat.AdmitToken)
	if err != nil {
		return Token{}, "", err
	}
	return tokenOf(stored), text, nil
}

// RevokeToken deletes a token, and returns once every live node refuses it.
func (n *Node) RevokeToken(ctx context.Context, name string) error { return n.tokens.Revoke(ctx, name) }

// Tokens returns every token, in order of name.
func (n *Node) Tokens(ctx context.Context) ([]Token, error) {
	stored, err := n.tokens.List(ctx)
	return convert(stored, tokenOf), err
}

// FindToken returns the token with a text, expired or not. A node that has long been without the registry's
// quorum may have missed a revocation, so it answers ErrUnavailable.
func (n *Node) FindToken(ctx context.Context, text string) (Token, error) {
	stored, err := n.tokens.Find(ctx, text)
	return tokenOf(stored), err
}
