package registry

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// MaxTokens bounds the tokens, the expired included. It decides results, so it is part of the log's format.
const MaxTokens = 1000

// tokenSet is never changed once it is shared, so that a request takes no lock.
type tokenSet struct {
	list   []*pb.Token // in order of name
	byHash map[string]*pb.Token
}

// Tokens returns this node's copy of the tokens, in order of name. The caller must not change it.
func (r *Registry) Tokens() []*pb.Token { return r.machine.tokenList() }

// Token returns the token with a hash in this node's copy, or nil.
func (r *Registry) Token(sha256 []byte) *pb.Token {
	if set := r.machine.tokens.Load(); set != nil {
		return set.byHash[string(sha256)]
	}
	return nil
}

// RoleOf returns a token's role, within its scope if it has one.
func RoleOf(t *pb.Token) pb.Token_Role {
	if t.GetScope() != nil {
		return t.GetScope().GetRole()
	}
	return t.GetRole()
}

func (m *machine) tokenList() []*pb.Token {
	if set := m.tokens.Load(); set != nil {
		return set.list
	}
	return nil
}

func (m *machine) setTokens(list []*pb.Token) {
	set := &tokenSet{list, make(map[string]*pb.Token, len(list))}
	for _, t := range list {
		set.byHash[string(t.GetSha256())] = t
	}
	m.tokens.Store(set)
}

func findToken(list []*pb.Token, name string) (at int, found bool) {
	return slices.BinarySearchFunc(list, name, func(t *pb.Token, name string) int { return strings.Compare(t.GetName(), name) })
}

func (m *machine) createToken(change *pb.Change, t *pb.Token) bool {
	list := m.tokenList()
	at, taken := findToken(list, t.GetName())
	if taken || len(list) >= MaxTokens {
		return false
	}
	m.setTokens(slices.Insert(slices.Clone(list), at, t))
	detail := fmt.Sprintf("role %s, rate %d", strings.ToLower(RoleOf(t).String()), t.GetRate())
	if scope := t.GetScope(); scope != nil {
		detail += fmt.Sprintf(", only %s %s", scope.GetKind(), strings.Join(scope.GetNames(), " "))
	}
	if t.GetMasked() {
		detail += ", masked"
	}
	if t.GetExpires() != 0 {
		detail += ", expires " + time.UnixMilli(t.GetExpires()).UTC().Format(time.RFC3339)
	}
	m.note(change, services.AuditEntry{Action: "token.create", Subject: t.GetName(), Detail: detail})
	return true
}

func (m *machine) revokeToken(change *pb.Change, name string) bool {
	list := m.tokenList()
	at, found := findToken(list, name)
	if found {
		m.setTokens(slices.Delete(slices.Clone(list), at, at+1))
		m.note(change, services.AuditEntry{Action: "token.revoke", Subject: name})
	}
	return found
}
