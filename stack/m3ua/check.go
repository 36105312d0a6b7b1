package m3ua

// Check reports what Listen would refuse in the settings, without opening anything.
func (c ListenerConfig) Check() error { return c.complete() }

// Check reports what Connect would refuse in the settings, without opening anything.
func (c LinkConfig) Check() error { return c.complete() }
