package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
)

// MaxTokens bounds a cluster's tokens, the expired included.
const MaxTokens = registry.MaxTokens

// The refusals that concern tokens.
var (
	ErrNoToken    = errors.New("no such token")
	ErrTokenTaken = errors.New("the token was not created")
)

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
}

// Expired reports whether the token's time is over.
func (t Token) Expired(now time.Time) bool { return !t.Expires.IsZero() && !now.Before(t.Expires) }

func tokenOf(t *pb.Token) Token {
	token := Token{
		Name: t.GetName(), Role: TokenRole(t.GetRole()), Masked: t.GetMasked(), Rate: t.GetRate(),
		Created: time.UnixMilli(t.GetCreated()).UTC(), CreatedBy: t.GetCreatedBy(),
	}
	if t.GetExpires() != 0 {
		token.Expires = time.UnixMilli(t.GetExpires()).UTC()
	}
	return token
}

// CreateToken returns a new token and its text, once every live node takes it. The text is kept nowhere.
func (n *Node) CreateToken(ctx context.Context, t Token) (created Token, text string, err error) {
	text, hash := NewToken()
	stored := &pb.Token{
		Name: t.Name, Sha256: hash[:], Role: pb.Token_Role(t.Role), Masked: t.Masked, Rate: t.Rate,
		Created: time.Now().UnixMilli(), CreatedBy: n.author(ctx),
	}
	if !t.Expires.IsZero() {
		stored.Expires = t.Expires.UnixMilli()
	}
	receipt, err := n.change(ctx, &pb.Change{Body: &pb.Change_TokenCreated{TokenCreated: stored}})
	switch {
	case err != nil:
		return Token{}, "", err
	case !receipt.GetConflict():
		return tokenOf(stored), text, nil
	case len(n.registry.Tokens()) >= MaxTokens:
		return Token{}, "", fmt.Errorf("%w: there are %d already; revoke those that have expired", ErrTokenTaken, MaxTokens)
	default:
		return Token{}, "", fmt.Errorf("%w: there is one named %q; revoke it, or pick another name", ErrTokenTaken, t.Name)
	}
}

// RevokeToken deletes a token, and returns once every live node refuses it.
func (n *Node) RevokeToken(ctx context.Context, name string) error {
	receipt, err := n.change(ctx, &pb.Change{Body: &pb.Change_TokenRevoked{TokenRevoked: name}})
	if receipt.GetConflict() {
		return fmt.Errorf("%w: %q", ErrNoToken, name)
	}
	return err
}

// Tokens returns every token, in order of name.
func (n *Node) Tokens(ctx context.Context) ([]Token, error) {
	if err := n.registry.Sync(ctx); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	var tokens []Token
	for _, t := range n.registry.Tokens() {
		tokens = append(tokens, tokenOf(t))
	}
	return tokens, nil
}

// FindToken returns the token with a text, expired or not. A node that has long been without the registry's
// quorum may have missed a revocation, so it answers ErrUnavailable.
func (n *Node) FindToken(ctx context.Context, text string) (Token, error) {
	if !strings.HasPrefix(text, TokenPrefix) {
		return Token{}, ErrNoToken
	}
	if err := n.registry.Recent(ctx); err != nil {
		return Token{}, fmt.Errorf("%w: without a quorum, this node takes only the token of its configuration", ErrUnavailable)
	}
	hash := HashToken(text)
	if t := n.registry.Token(hash[:]); t != nil {
		return tokenOf(t), nil
	}
	return Token{}, ErrNoToken
}
