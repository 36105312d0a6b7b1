package services

// Named is Settings whose service needs the name of its entry in the catalog, which it gets before Build.
type Named interface {
	SetServiceName(name string)
}
