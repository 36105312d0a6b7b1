package admin

func (s *server) tollFreeRoutes() {}
