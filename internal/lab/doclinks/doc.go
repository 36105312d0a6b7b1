// Package doclinks has only a test, which checks the relative links and anchors of the manual.
package doclinks
