// Package gateway is registered ahead of its logic.
package gateway

import "scpnode/services"

var kind = services.Kind{Name: "gateway"}

// Settings are the service's entry in the catalog.
type Settings struct{}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (*Settings) Build(services.Numbering) services.Service { return nil }
