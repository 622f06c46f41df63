! Smooth the numbers on standard input, one to a line, with the library of `whfast export lib`:
!
!     gfortran lib/whfast.f90 trend.f90 lib/libwhfast.a -o trend
!     printf '1\n2\nNaN\n4\n6\n' | ./trend 100 2
!
! The arguments are lam, or 0 to have it chosen, and the order.

program trend
  use, intrinsic :: iso_c_binding, only: c_double, c_int32_t, c_int64_t
  use, intrinsic :: iso_fortran_env, only: error_unit
  use whfast
  implicit none
  real(c_double), allocatable :: y(:), u(:), work(:)
  real(c_double) :: lam
  integer(c_int64_t) :: n
  integer(c_int32_t) :: order, status
  integer :: fault
  character(40) :: word

  call get_command_argument(1, word)
  read (word, *) lam
  call get_command_argument(2, word)
  read (word, *) order
  allocate (y(100000))
  do n = 0, size(y) - 1
    read (*, *, iostat=fault) y(n + 1)
    if (fault /= 0) exit
  end do

  allocate (u(n), work(whfast_workspace_size(n, order)))
  if (lam > 0) then
    status = whfast_smooth(n, y, lam=lam, order=order, out=u, work=work)
  else
    status = whfast_smooth_gcv(n, y, lam=lam, order=order, out=u, work=work)
  end if
  if (status /= WHFAST_OK) then
    write (error_unit, '(a)') whfast_status_text(status)
    stop 1
  end if
  write (error_unit, '(a, es25.17)') "lam", lam
  write (*, '(es26.17e3)') u
end program trend
