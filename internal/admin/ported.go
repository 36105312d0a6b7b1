package admin

func (s *server) portedRoutes() {}
