// Package tollfree is registered ahead of its logic.
package tollfree

import "scpnode/services"

var kind = services.Kind{Name: "tollfree"}

// Settings are the service's entry in the catalog.
type Settings struct{}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (*Settings) Build(services.Numbering) services.Service { return nil }
