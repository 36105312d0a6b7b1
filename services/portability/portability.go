// Package portability is registered ahead of its logic.
package portability

import "scpnode/services"

var kind = services.Kind{Name: "portability"}

// Settings are the service's entry in the catalog.
type Settings struct{}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (*Settings) Build(services.Numbering) services.Service { return nil }
