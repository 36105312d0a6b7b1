package config

import (
	"errors"
	"fmt"

	"scpnode/cluster"
)

// MaxTokenRate bounds the requests a second that a token may be allowed.
const MaxTokenRate = 1_000_000

// Admin is the HTTP API.
type Admin struct {
	Listen Address `yaml:"listen"`
	// TokenHash is that of an admin token which works without a quorum.
	TokenHash cluster.TokenHash `yaml:"token_hash"`
	TokenRate uint32            `yaml:"token_rate,omitempty"`
	// These take the place of the node's own certificate.
	Certificate string `yaml:"certificate,omitempty"`
	Key         string `yaml:"key,omitempty"`
}

// Check names the first setting that is wrong.
func (a *Admin) Check() (key string, err error) {
	switch {
	case a.Listen == "":
		return "listen", errors.New("the admin API needs an address")
	case a.TokenHash == cluster.TokenHash{}:
		return "token_hash", errors.New("the admin API needs one; `scpnode token new` makes a token and its hash")
	case a.TokenRate > MaxTokenRate:
		return "token_rate", fmt.Errorf("it must be from 1 to %d", MaxTokenRate)
	}
	return "", nil
}
