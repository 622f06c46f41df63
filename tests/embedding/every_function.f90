! Every interface of the module, on a straight line, which every function must give back.
program every_function
  use, intrinsic :: iso_c_binding
  use whfast
  implicit none
  integer(c_int64_t), parameter :: n = 9, lag = 3
  real(c_double) :: y(n), out(n), rows(n, 2), smoothed(n, 2), lam
  real(c_double), allocatable :: work(:), many(:), state(:)
  integer(c_int64_t) :: t, count
  y = [(real(t * t, c_double), t = 1, n)]
  allocate (work(whfast_workspace_size(n, 2)), many(whfast_batch_workspace_size(n, 2)))
  allocate (state(whfast_stream_size(2, lag)))
  call check(whfast_smooth_at(n, y, y, lam=1d3, order=2, out=out, work=work))
  call same(out, y)
  y = sqrt(y)
  rows = reshape([y, 2 * y], shape(rows))
  call check(whfast_smooth_batch(2_c_int64_t, n, rows, rows, 1d3, 2, smoothed, many))
  call same(smoothed(:, 2), 2 * y)
  call check(whfast_smooth_reml(n, y, lam=lam, order=2, out=out, work=work))
  call same(out, y)
  call check(whfast_factor(n, y, 1d-12, 2, work))
  call check(whfast_variances(n, work, out))
  call same(out, 1 / y)
  call check(whfast_stream_start(state, 1d3, 2, lag))
  call check(whfast_stream_push(state, n, y, out=out, released=count))
  call check(whfast_stream_flush(state, out(count + 1:), t))
  call same(out, y)
contains
  subroutine check(status)
    integer(c_int32_t), intent(in) :: status
    if (status /= WHFAST_OK) error stop whfast_status_text(status)
  end subroutine
  subroutine same(a, b)
    real(c_double), intent(in) :: a(:), b(:)
    if (.not. all(abs(a - b) < 1d-9)) error stop "wrong values"
  end subroutine
end program
