// Package auth creates, revokes and checks the API's tokens. The registry stores them. This package owns the form of
// their text, and the lease that says how long a node may trust its own copy of them. It knows nothing of HTTP.
package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
)

const (
	// Prefix starts the text of every token.
	Prefix     = "scp_"
	hashPrefix = "sha256:"
)

// The refusals.
var (
	ErrNoToken = errors.New("no such token")
	ErrTaken   = errors.New("the token was not created")
)

// NewText returns the text of a random token.
func NewText() string { return Prefix + rand.Text() }

// HashOf returns the hash of a token's text.
func HashOf(text string) [sha256.Size]byte { return sha256.Sum256([]byte(text)) }

// EncodeHash returns "sha256:" and a hash in hex.
func EncodeHash(hash [sha256.Size]byte) string { return hashPrefix + hex.EncodeToString(hash[:]) }

// DecodeHash reads what EncodeHash writes into hash. Its error does not quote the text, which may be the token.
func DecodeHash(hash []byte, text string) error {
	digits, prefixed := strings.CutPrefix(text, hashPrefix)
	sum, err := hex.DecodeString(digits)
	switch {
	case !prefixed || err != nil || len(sum) != sha256.Size:
		return errors.New("this is not sha256: and 64 hex digits; `scpnode token new` makes a token and its hash")
	case [sha256.Size]byte(sum) == HashOf(""):
		return errors.New("this is the hash of an empty token; `scpnode token new` makes a token and its hash")
	}
	copy(hash, sum)
	return nil
}

// Tokens are a cluster's tokens, as one node has them. They are safe for concurrent use.
type Tokens struct {
	registry *registry.Registry
	lease    lease
}

// NewTokens returns those of a registry.
func NewTokens(r *registry.Registry) *Tokens { return &Tokens{registry: r} }

// Create fills in a token's scope, hash, creation time and author. If admit accepts the token, it returns its text once
// every live node takes it.
func (t *Tokens) Create(ctx context.Context, token *pb.Token, scope *Scope, admit func(*pb.Token) error) (text string, err error) {
	scope.limit(token)
	if err := admit(token); err != nil {
		return "", err
	}
	text = NewText()
	hash := HashOf(text)
	token.Sha256, token.Created, token.CreatedBy = hash[:], time.Now().UnixMilli(), t.registry.Author(ctx)
	receipt, err := t.registry.Commit(ctx, &pb.Change{Body: &pb.Change_TokenCreated{TokenCreated: token}})
	switch {
	case err != nil:
		return "", err
	case !receipt.GetConflict():
		return text, nil
	case len(t.registry.Tokens()) >= registry.MaxTokens:
		return "", fmt.Errorf("%w: there are %d already; revoke those that have expired", ErrTaken, registry.MaxTokens)
	default:
		return "", fmt.Errorf("%w: there is one named %q; revoke it, or pick another name", ErrTaken, token.GetName())
	}
}

// Revoke deletes a token, and returns once every live node refuses it.
func (t *Tokens) Revoke(ctx context.Context, name string) error {
	receipt, err := t.registry.Commit(ctx, &pb.Change{Body: &pb.Change_TokenRevoked{TokenRevoked: name}})
	if receipt.GetConflict() {
		return fmt.Errorf("%w: %q", ErrNoToken, name)
	}
	return err
}

// List returns every token, in order of name, or nil. The caller must not change them.
func (t *Tokens) List(ctx context.Context) ([]*pb.Token, error) {
	if err := t.registry.Sync(ctx); err != nil {
		return nil, err
	}
	if tokens := t.registry.Tokens(); len(tokens) > 0 {
		return tokens, nil
	}
	return nil, nil
}

// Find returns the token with a text, expired or not. It fails if this node may have missed a revocation.
func (t *Tokens) Find(ctx context.Context, text string) (*pb.Token, error) {
	if !strings.HasPrefix(text, Prefix) {
		return nil, ErrNoToken
	}
	if err := t.lease.await(ctx, t.registry); err != nil {
		return nil, fmt.Errorf("%w: without a quorum, this node takes only the token of its configuration", bus.ErrUnavailable)
	}
	hash := HashOf(text)
	if token := t.registry.Token(hash[:]); token != nil {
		return token, nil
	}
	return nil, ErrNoToken
}
