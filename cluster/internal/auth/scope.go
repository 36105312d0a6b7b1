package auth

import (
	"strings"

	"scpnode/cluster/internal/pb"
)

// Scope limits a token to some named things of one kind.
type Scope struct {
	Kind  string   `json:"kind"`
	Names []string `json:"names"`
}

func (s *Scope) String() string { return s.Kind + " " + strings.Join(s.Names, ", ") }

// ScopeOf returns nil for a token that has no scope.
func ScopeOf(t *pb.Token) *Scope {
	if t.GetScope() == nil {
		return nil
	}
	return &Scope{Kind: t.GetScope().GetKind(), Names: t.GetScope().GetNames()}
}

// limit moves a token's role into its scope, so that a release which knows no scopes finds no role. The receiver may be nil.
func (s *Scope) limit(t *pb.Token) {
	if s != nil {
		t.Scope = &pb.Token_Scope{Role: t.GetRole(), Kind: s.Kind, Names: s.Names}
		t.Role = pb.Token_NONE
	}
}
