// Package compat compares this tree with the first release, which it builds from git history: its Go API, commands and
// routes, the data that it stores, and a cluster in which the two run side by side.
package compat
