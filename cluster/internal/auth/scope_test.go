package auth

import (
	"testing"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
)

func TestAReleaseWithoutScopesFindsNoRoleInALimitedToken(t *testing.T) {
	token := &pb.Token{Role: pb.Token_CARE}
	(&Scope{Kind: "flow", Names: []string{"free/acme"}}).limit(token)
	if role, scope := registry.RoleOf(token), ScopeOf(token); role != pb.Token_CARE || scope.String() != "flow free/acme" {
		t.Errorf("this release reads %v within %v", role, scope)
	}
	if token.GetRole() != pb.Token_NONE {
		t.Errorf("the first release would read the role %v", token.GetRole())
	}
}
