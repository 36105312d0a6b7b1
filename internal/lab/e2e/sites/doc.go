// Package sites tests three sites in network namespaces, with real TCP across a slow network that fails in silence.
package sites
